// The reader's own messages, until they have their place in the timeline.

import { useLayoutEffect, useState } from "preact/hooks";
import { excerptOf } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { useValue } from "../../lib/value.js";
import { draftIn, drafts, restoreDraft } from "../../lib/writing/drafts.js";
import { forgetFile } from "../../lib/writing/files.js";
import { confirmed, delays, discard, outbox, retry, unsentIn } from "../../lib/writing/outbox.js";
import { pasteIn } from "../../lib/writing/pasting.js";
import { Code } from "../message/code.js";
import { Folded } from "../message/folded.js";
import { Post } from "../message/message.js";
import { Icon } from "../parts/icons.js";
import { Card } from "../parts/page.js";

/** @import { Draft } from "../../lib/writing/drafts.js" */
/** @import { Unsent as Entry } from "../../lib/writing/outbox.js" */

const MAX_JUST_SENT = 50;

/**
 * The messages that the server has confirmed, and that have yet to come into view.
 * @param {import("./chat.js").Room} room
 */
export function useJustSent({ id, feed, reader }) {
  const [sent, setSent] = useState(/** @type {Api.Message[]} */ ([]));
  useLayoutEffect(
    () =>
      confirmed.watch((message) => {
        if (message?.conversation_id === id)
          setSent((old) => [...old, message].slice(-MAX_JUST_SENT));
      }),
    [],
  );
  const isAhead = (/** @type {Api.Message} */ { seq }) =>
    seq > (reader.now.following ? feed.through : reader.lastOnScreen);
  useLayoutEffect(() => {
    if (!sent.every(isAhead)) setSent((old) => old.filter(isAhead));
  });
  return sent.filter(isAhead);
}

/**
 * `held` are the messages in the timeline. One may be there although its answer was lost.
 * @param {{id: string, me: Api.Account, held: Api.Message[], justSent: Api.Message[]}} props
 */
export function Unsent({ id, me, held, justSent }) {
  useValue(outbox);
  const delay = useValue(delays)[id];
  const ids = new Set(held.map((message) => message.client_msg_id));
  const common = { sender: me, avatarUrl: me.avatar_url };
  /** @param {Api.Message} message */
  const stored = ({ client_msg_id: key, content, metadata }) =>
    html`<${Post} key=${key} class="message" ...${common}>
      <${Folded} text=${content.text ?? excerptOf(content)} isCode=${metadata.format === "code"} />
    <//>`;
  /** @param {Entry} entry */
  const waiting = (entry) =>
    html`<${Post}
      key=${entry.id}
      class="message unsent"
      ...${common}
      aside=${!entry.refusal && html`<span class="tag">${delay ? "waiting" : "sending…"}</span>`}
    >
      <${Written} draft=${entry.draft} />
      <${Choices} entry=${entry} delay=${delay} />
    <//>`;
  return [
    ...justSent.filter((message) => !ids.has(message.client_msg_id)).map(stored),
    ...unsentIn(id)
      .filter((entry) => !ids.has(entry.id))
      .map(waiting),
  ];
}

/** @param {{draft: Draft}} props */
function Written({ draft }) {
  const paste = pasteIn(draft);
  return html`<${Folded} text=${paste ?? draft.text ?? ""} isCode=${Boolean(paste)} />
    ${draft.files?.map(({ name }) => html`<p class="quiet">File: <bdi>${name}</bdi></p>`)}`;
}

/** @param {{entry: Entry, delay: string | null}} props */
function Choices({ entry, delay }) {
  const drop = html`<button class="small" onClick=${() => discard(entry)}>Discard</button>`;
  function edit() {
    restoreDraft(entry.conversationId, entry.draft);
    outbox.put(entry.id, null);
  }
  if (entry.refusal)
    return html`<p class="problem" role="alert">
      <span class="grow">Not sent. ${entry.refusal}</span>
      <button class="small" onClick=${() => retry(entry)}>Retry</button>
      <button class="small" onClick=${edit}>Edit</button>
      ${drop}
    </p>`;
  if (!delay) return Boolean(entry.draft.files?.length) && drop;
  return html`<p class="buttons quiet" role="status">
    <span>${delay} This will be sent by itself.</span>${drop}
  </p>`;
}

/**
 * For a reader who is further up: how their latest message has fared.
 * @param {{id: string, justSent: Api.Message[]}} props
 */
export function OutOfSight({ id, justSent }) {
  useValue(outbox);
  const [delay, unsent] = [useValue(delays)[id], unsentIn(id)];
  const entry = unsent.find(({ refusal }) => refusal) ?? unsent.at(-1);
  const content = entry
    ? { text: pasteIn(entry.draft) ?? (entry.draft.text || entry.draft.files?.[0].name) }
    : justSent.at(-1)?.content;
  if (!content) return null;
  const state = !entry ? "Sent" : entry.refusal ? "Not sent" : delay ? "Waiting" : "Sending";
  return html`<p class="remark line out-of-sight" role="status">
    <${Icon} name=${!entry ? "check" : entry.refusal ? "warning" : "clock"} />
    <span class="one-line">${state}: <bdi>${excerptOf(content)}</bdi></span>
  </p>`;
}

/**
 * What was written for a conversation that is gone. It can never be sent, but it can be copied.
 * @param {{id: string}} props
 */
export function Stranded({ id }) {
  useValue(outbox);
  useValue(drafts);
  const texts = [...unsentIn(id).map(({ draft }) => draft), draftIn(id)]
    .map(
      (draft) =>
        pasteIn(draft) ??
        [draft.text, ...(draft.files ?? []).map(({ name }) => name)].filter(Boolean).join("\n"),
    )
    .filter(Boolean);
  if (!texts.length) return null;
  function discardAll() {
    unsentIn(id).forEach(discard);
    for (const file of draftIn(id).files ?? []) forgetFile(file.id);
    drafts.put(id, null);
  }
  return html`<div class="page">
    <div class="column">
      <${Card} title="What you had not sent">
        ${texts.map((text) => html`<${Code} code=${text} />`)}
        <div class="buttons"><button onClick=${discardAll}>Discard</button></div>
      <//>
    </div>
  </div>`;
}
