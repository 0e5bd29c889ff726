import { useMemo, useState } from "preact/hooks";
import { clock, count, moment, nameOf, plain, sliceWhole } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { mentions } from "../../lib/notifications.js";
import { Approval } from "./approval.js";
import { Attachment } from "./attachment.js";
import { Code } from "./code.js";
import { Folded } from "./folded.js";
import { Actions, Editor } from "./message-actions.js";
import { Avatar, Icon, PersonTag } from "../parts.js";
import { sentence } from "./system-event.js";

const EXCERPT = 160;

const Time = ({ at }) =>
  html`<time class="quiet" datetime=${at} title=${moment(at)}>${clock(at)}</time>`;

export const excerptOf = ({ content }) =>
  plain(sliceWhole(content.text ?? "", 0, EXCERPT)) || (content.attachment_id ? "A file" : "Data");

/** The handle always shows: a display name is whatever its owner chose. */
export function Turn({ sender, avatarUrl, aside, continues, children, ...rest }) {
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

/** Hundreds are in view, so one is drawn again only when it changes. */
export function Message(props) {
  const { message } = props;
  return useMemo(
    () =>
      message.type === "system"
        ? html`<p class="event" data-seq=${message.seq}>
            <span>${sentence(message)}</span> <${Time} at=${message.created_at} />
          </p>`
        : html`<${Said} ...${props} />`,
    Object.values(props),
  );
}

/** `room` says who is reading, what they may do here, and how. */
function Said({ message, original, continues, sought, pattern, avatarUrl, room }) {
  const [mode, setMode] = useState(null); // or "raw" or "editing"
  const classes = { message: true, continues, sought, mention: mentions(message, room.me) };
  const names = Object.keys(classes).filter((name) => classes[name]);
  const shared = { message, room, mode, setMode, pattern };
  return html`<${Turn}
    class=${names.join(" ")}
    data-seq=${message.seq}
    sender=${message.context.sender}
    avatarUrl=${avatarUrl}
    aside=${html`<${Time} at=${message.created_at} />`}
    continues=${continues}
  >
    ${message.reply_to_seq && html`<${RepliedTo} seq=${message.reply_to_seq} original=${original} room=${room} />`}
    ${message.retracted_at ? html`<p class="quiet retracted">This message was retracted.</p>` : html`<${Content} ...${shared} />`}
    <${Actions} ...${shared} />
  <//>`;
}

/** `original` is null if it is known to be out of the reader's sight. */
function RepliedTo({ seq, original, room }) {
  const icon = html`<${Icon} name="reply" />`;
  if (original === null)
    return html`<p class="replied quiet">${icon}A message that you cannot see</p>`;
  const said = original && html`<b>${original.sender}</b> <bdi>${excerptOf(original)}</bdi>`;
  return html`<button class="replied quiet" onClick=${() => room.jump(seq)}>
    ${icon}<span class="unseen">In reply to </span>
    <span class="one-line">${said ?? "An earlier message"}</span>
  </button>`;
}

function Content({ message, room, mode, setMode, pattern }) {
  const { text, data, attachment_id: attachment } = message.content;
  const isApproval = typeof data?.approval?.status === "string";
  const isRaw = mode === "raw";
  return html`
    ${
      mode === "editing"
        ? html`<${Editor} message=${message} close=${() => setMode(null)} />`
        : text && html`<${Folded} text=${text} raw=${isRaw} pattern=${pattern} />`
    }
    ${isApproval && html`<${Approval} message=${message} room=${room} />`}
    ${data && (isRaw || !isApproval) && html`<${Data} data=${data} pattern=${pattern} />`}
    ${attachment && html`<${Attachment} id=${attachment} />`}
    ${message.edited_at && html`<p class="quiet edited" title=${moment(message.edited_at)}>edited</p>`}
  `;
}

function Data({ data, pattern }) {
  const [chosen, choose] = useState(null);
  const open = chosen ?? Boolean(pattern?.test(JSON.stringify(data)));
  const names = Object.keys(data);
  return html`<details
    class="data"
    open=${open}
    onToggle=${(event) => choose(event.currentTarget.open)}
  >
    <summary class="one-line">
      Data
      <span class="quiet">${count(names.length, "field")}: ${names.slice(0, 8).join(", ")}</span>
    </summary>
    ${open && html`<${Code} code=${JSON.stringify(data, null, 2)} language="json" pattern=${pattern} />`}
  </details>`;
}
