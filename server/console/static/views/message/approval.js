// A runner's permission request. The buttons send the reply that its owner could also type.

import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { Problem } from "../parts/page.js";

/** @param {import("./message.js").InRoom} props */
export function Approval({ message, room }) {
  const action = useAction();
  const isOpen = message.content.data?.approval.status === "pending";
  if (!isOpen || !room.maySend || !room.ownAgents.includes(message.sender)) return null;
  /** @param {string} text */
  const answer = (text) => () => action.run(() => room.send({ text, replyTo: message.seq }));
  return html`<div class="buttons approval">
    <button class="primary" disabled=${action.done} onClick=${answer("allow")}>Allow</button>
    <button class="danger" disabled=${action.done} onClick=${answer("deny")}>Deny</button>
    <${Problem} error=${action.error} />
  </div>`;
}
