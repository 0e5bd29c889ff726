// The message in which a runner asks for approval. It and the step that it names are shown as one.

import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { useQuery } from "../../lib/state/cache.js";
import * as turns from "../../lib/turns/queries.js";
import { useValue } from "../../lib/value.js";
import { outbox, unsentIn } from "../../lib/writing/outbox.js";
import { Problem } from "../parts/page.js";
import { Approval, useGuard } from "../turns/approval.js";

/** @typedef {import("./message.js").InRoom & {children: Children}} Asking the children are its words */

/** @param {Api.Message} message */
export const isApproval = ({ content }) => typeof content.data?.approval?.status === "string";

/**
 * The step that it says it stands for. Anyone can say so, so its sender has to be the turn's agent.
 * @param {Api.Message} message
 */
export function stepNamedIn({ content }) {
  const { turn_id: turnId, step_id: stepId } = content.data?.approval ?? {};
  return typeof turnId === "string" && typeof stepId === "string" ? { turnId, stepId } : null;
}

/** @param {Asking} props */
export function AskedInChat(props) {
  const named = stepNamedIn(props.message);
  return named
    ? html`<${ForStep} ...${named} ...${props} />`
    : html`<${WithoutStep} ...${props} />`;
}

/** @param {Asking & {turnId: string, stepId: string}} props */
function ForStep({ turnId, stepId, message, room, children }) {
  const { data: turn } = useQuery(turns.step(turnId, stepId));
  const step = turn?.agent === message.sender && turn.steps?.[0];
  const hasWaited = step && (step.decision || ["waiting", "denied"].includes(step.status));
  if (!hasWaited) return children;
  return html`<${Approval} turn=${turn} step=${step} me=${room.me}>${children}<//>`;
}

/**
 * From a runner that takes no turns. The buttons send the reply that its owner could also type.
 * @param {Asking} props
 */
function WithoutStep({ message, room, children }) {
  const [action, { disabled, guarded }] = [useAction(), useGuard()];
  useValue(outbox);
  const isOpen = message.content.data?.approval.status === "pending";
  if (!isOpen || !room.maySend || !room.ownAgents.includes(message.sender)) return children;
  const isBusy = disabled || unsentIn(room.id).some(({ draft }) => draft.replyTo === message.seq);
  /** @param {string} text */
  const answer = (text) => () =>
    guarded(() => action.run(() => room.send({ text, replyTo: message.seq })));
  return html`<section class="approval open" aria-label="Approval">
    ${children}
    <div class="buttons">
      <button class="primary" disabled=${isBusy} onClick=${answer("allow")}>Allow</button>
      <button class="danger" disabled=${isBusy} onClick=${answer("deny")}>Deny</button>
    </div>
    <${Problem} error=${action.error} />
  </section>`;
}
