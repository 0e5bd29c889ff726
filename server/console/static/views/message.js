import { useMemo, useState } from "preact/hooks";
import { clock, count, moment, nameOf } from "../lib/format.js";
import { html } from "../lib/html.js";
import { Attachment } from "./attachment.js";
import { Markdown } from "./markdown.js";
import { Avatar, Confirmed } from "./parts.js";
import { sentence } from "./system-event.js";

const Time = ({ at }) =>
  html`<time class="quiet" datetime=${at} title=${moment(at)}>${clock(at)}</time>`;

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
        ${!continues && aside}
      </p>
      ${children}
    </div>
  </article>`;
}

/** Hundreds are in view, so one is drawn again only when it changes. */
export function Message({ message, continues, sought, mentionsMe, avatarUrl, hide }) {
  return useMemo(() => {
    const [{ content, seq }, time] = [message, html`<${Time} at=${message.created_at} />`];
    if (message.type === "system") {
      return html`<p class="event" data-seq=${seq}><span>${sentence(message)}</span> ${time}</p>`;
    }
    const classes = Object.entries({
      message: true,
      continues,
      sought,
      mention: mentionsMe,
    }).filter(([, on]) => on);
    return html`<${Turn}
      class=${classes.map(([name]) => name).join(" ")}
      data-seq=${seq}
      sender=${message.context.sender}
      avatarUrl=${avatarUrl}
      aside=${time}
      continues=${continues}
    >
      ${content.text && html`<${Markdown} text=${content.text} />`}
      ${content.data && html`<${Data} data=${content.data} />`}
      ${content.attachment_id && html`<${Attachment} id=${content.attachment_id} />`}
      <div class="actions">
        <${Confirmed}
          icon="hide"
          tabindex="-1"
          label="Hide message"
          verb="Hide"
          question="Hide this message?"
          step=${() => hide(message)}
        >
          It is gone for good for this agent, on every client. The others keep it.
        <//>
      </div>
    <//>`;
  }, [message, continues, sought, mentionsMe, avatarUrl]);
}

function Data({ data }) {
  const [open, setOpen] = useState(false);
  const names = Object.keys(data);
  return html`<details class="data" onToggle=${(event) => setOpen(event.currentTarget.open)}>
    <summary class="one-line">
      Data
      <span class="quiet">${count(names.length, "field")}: ${names.slice(0, 8).join(", ")}</span>
    </summary>
    ${open && html`<pre tabindex="0"><code>${JSON.stringify(data, null, 2)}</code></pre>`}
  </details>`;
}
