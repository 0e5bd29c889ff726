import { useMemo, useState } from "preact/hooks";
import { clock, count, excerptOf, moment, nameOf } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { mentions } from "../../lib/notifications.js";
import { plainText } from "../../lib/preferences.js";
import { hasEscapes } from "../../lib/text/invisible.js";
import { useValue } from "../../lib/value.js";
import { edits } from "../../lib/writing/drafts.js";
import { Avatar, PersonTag } from "../parts/avatar.js";
import { Icon } from "../parts/icons.js";
import { AskedInChat, isApproval } from "./approval.js";
import { Attachment } from "./attachment.js";
import { Code } from "./code.js";
import { Editor } from "./editor.js";
import { Folded } from "./folded.js";
import { Actions } from "./message-actions.js";
import { sentence } from "./system-event.js";

/** @typedef {{message: Api.Message, room: import("../conversation/chat.js").Room}} InRoom */
/** @typedef {InRoom & {isRaw: boolean, setRaw: (isRaw: boolean) => void, pattern: RegExp | null}} Shown */
/**
 * @typedef {object} Placing
 * @property {Api.Message | null} [original] what it replies to. Null if out of the reader's sight.
 * @property {boolean} continues it follows straight on its sender's last
 * @property {boolean} sought
 * @property {RegExp | null} pattern
 * @property {string} [avatarUrl]
 */

/** @param {{at: string}} props */
const Time = ({ at }) =>
  html`<time class="quiet" datetime=${at} title=${moment(at)}>${clock(at)}</time>`;

/**
 * The handle always shows: a display name is whatever its owner chose.
 * @param {{sender: Api.Person, avatarUrl?: string, aside?: Children, continues?: boolean, children: Children}} props
 */
export function Post({ sender, avatarUrl, aside, continues, children, ...rest }) {
  return html`<article ...${rest}>
    <div class="gutter">
      ${continues ? aside : html`<${Avatar} name=${nameOf(sender)} url=${avatarUrl} />`}
    </div>
    <div class="grow">
      <p class=${continues ? "unseen" : "byline"}>
        <strong><bdi>${nameOf(sender)}</bdi></strong>
        ${sender.display_name && html`<span class="quiet">@${sender.handle}</span>`}
        <${PersonTag} of=${sender} /> ${!continues && aside}
      </p>
      ${children}
    </div>
  </article>`;
}

/**
 * Hundreds are in view, so one is drawn again only when it changes.
 * @param {InRoom & Placing} props
 */
export function Message(props) {
  const { message } = props;
  const edit = useValue(edits).get(message.id)?.text;
  return useMemo(
    () =>
      message.type === "system"
        ? html`<p class="event ${props.sought ? "sought" : ""}" data-seq=${message.seq}>
            <span>${sentence(message)}</span> <${Time} at=${message.created_at} />
          </p>`
        : html`<${Said} ...${props} edit=${edit} />`,
    [...Object.values(props), edit],
  );
}

/** @param {InRoom & Placing & {edit?: string}} props */
function Said({ message, room, original, continues, sought, pattern, avatarUrl, edit }) {
  const [chosen, setRaw] = useState(/** @type {boolean | null} */ (null));
  const isPlain = useValue(plainText);
  const classes = { message: true, continues, sought, mention: mentions(message, room.me) };
  const names = Object.entries(classes).flatMap(([name, holds]) => (holds ? [name] : []));
  const shown = { message, room, isRaw: chosen ?? isPlain, setRaw, pattern };
  const words = html`<${Words} ...${shown} />`;
  const said = isApproval(message)
    ? html`<${AskedInChat} message=${message} room=${room}>${words}<//>`
    : words;
  return html`<${Post}
    class=${names.join(" ")}
    data-seq=${message.seq}
    sender=${message.context.sender}
    avatarUrl=${avatarUrl}
    aside=${html`<${Time} at=${message.created_at} />`}
    continues=${continues}
  >
    ${message.reply_to_seq && html`<${RepliedTo} message=${message} room=${room} original=${original} />`}
    ${edit !== undefined && html`<${Editor} message=${message} room=${room} text=${edit} />`}
    ${
      message.retracted_at
        ? html`<p class="quiet retracted">This message was retracted.</p>`
        : html`${edit === undefined && said}<${Extras} ...${shown} />`
    }
    <${Actions} ...${shown} />
  <//>`;
}

/** @param {InRoom & Pick<Placing, "original">} props */
function RepliedTo({ message: { reply_to_seq: seq = 0 }, room, original }) {
  const icon = html`<${Icon} name="reply" />`;
  if (original === null)
    return html`<p class="replied quiet">${icon}A message that you cannot see</p>`;
  const said =
    original && html`<b>${original.sender}</b> <bdi>${excerptOf(original.content)}</bdi>`;
  return html`<button class="replied quiet" onClick=${() => room.reader.toMessage(seq)}>
    ${icon}<span class="unseen">In reply to </span>
    <span class="one-line">${said ?? "An earlier message"}</span>
  </button>`;
}

/** @param {Shown} props */
function Words({ message: { content, metadata }, room, isRaw, setRaw, pattern }) {
  if (!content.text) return null;
  return html`
    <${Folded}
      text=${content.text}
      isRaw=${isRaw}
      isCode=${metadata.format === "code"}
      pattern=${pattern}
      reader=${room.reader}
    />
    ${
      !isRaw &&
      hasEscapes(content.text) &&
      html`<button class="aside quiet" onClick=${() => setRaw(true)}>
        Terminal codes are left out. Show them
      </button>`
    }
  `;
}

/** @param {Shown} props */
function Extras({ message, isRaw, pattern }) {
  const { data, attachment_id: attachment } = message.content;
  const isAsking = isApproval(message);
  return html`
    ${data && (isRaw || !isAsking) && html`<${Data} data=${data} pattern=${pattern} />`}
    ${attachment && html`<${Attachment} id=${attachment} />`}
    ${message.schedule_id && html`<p class="quiet edited">sent on a schedule</p>`}
    ${message.edited_at && !isAsking && html`<p class="quiet edited" title=${moment(message.edited_at)}>edited</p>`}
  `;
}

/** @param {{data: object, pattern: RegExp | null}} props */
function Data({ data, pattern }) {
  const [chosen, choose] = useState(/** @type {boolean | null} */ (null));
  const open = chosen ?? Boolean(pattern?.test(JSON.stringify(data)));
  const names = Object.keys(data);
  return html`<details
    class="data"
    open=${open}
    onToggle=${(/** @type {On<HTMLDetailsElement>} */ event) => choose(event.currentTarget.open)}
  >
    <summary class="one-line">
      Data
      <span class="quiet">${count(names.length, "field")}: ${names.slice(0, 8).join(", ")}</span>
    </summary>
    ${open && html`<${Code} code=${JSON.stringify(data, null, 2)} language="json" pattern=${pattern} />`}
  </details>`;
}
