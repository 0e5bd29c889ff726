// A step that waits for a person: all that it would do, and the means to decide.

import { useEffect, useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { exposed } from "../../lib/text/invisible.js";
import { fieldsOf, verdictOf } from "../../lib/turns/words.js";
import { useValue, Value } from "../../lib/value.js";
import { Problem } from "../parts/page.js";
import { Diff } from "./diff.js";

const GUARD_MS = 700; // longer than a slow double click
const MAX_REASON = 2000;

/** True just after any decision, when another request may slide under the pointer. */
const hasJustDecided = new Value(false);

/** Buttons that decide work only once a person can have seen what they stand under. */
export function useGuard() {
  const [isNew, setNew] = useState(true);
  useEffect(() => {
    const timer = setTimeout(() => setNew(false), GUARD_MS);
    return () => clearTimeout(timer);
  }, []);
  /** @param {() => unknown} decide */
  async function guarded(decide) {
    if (hasJustDecided.now) return;
    hasJustDecided.set(true);
    await decide();
    setTimeout(() => hasJustDecided.set(false), GUARD_MS);
  }
  return { disabled: useValue(hasJustDecided) || isNew, guarded };
}

/**
 * The server names an agent's owner only to the owner's own team.
 * @param {Api.Turn} turn
 */
export const useOwner = (turn) => useQuery(queries.profile(turn.agent)).data?.owner;

/**
 * For one who may not see details, the `children` say what is asked, if anything can.
 * @param {{turn: Api.TurnRecord, step: Api.Step, me: Api.Account, children?: Children}} props
 */
export function Approval({ turn, step, me, children }) {
  const owner = useOwner(turn);
  const isOpen = step.status === "waiting" && !turn.ended_at;
  const isShown = turn.has_details || Boolean(children);
  const isDecider = [owner, ...turn.approvers].includes(me.handle);
  const mayDecide = mayWrite(me) && me.is_human && isDecider && isShown;
  const deciders = [owner ? `@${owner}` : "its owner", ...turn.approvers.map((each) => `@${each}`)];
  return html`<section class="approval ${isOpen ? "open" : ""}" aria-label="Approval">
    ${turn.has_details ? html`<${Asked} step=${step} agent=${turn.agent} />` : children}
    ${isOpen && mayDecide ? html`<${Choices} turn=${turn} step=${step} />` : html`<p class="outcome quiet">${outcomeOf(step, isOpen, deciders)}</p>`}
  </section>`;
}

/** @type {(step: Api.Step, isOpen: boolean, deciders: string[]) => string} */
function outcomeOf({ decision }, isOpen, deciders) {
  if (decision) return verdictOf(decision);
  if (!isOpen) return "Nobody decided, so it was not done.";
  const names = new Intl.ListFormat("en", { type: "disjunction" }).format(new Set(deciders));
  return `Waiting for ${names} to decide.`;
}

/**
 * Nothing here is folded or cut, since an answer allows all of it.
 * @param {{step: Api.Step, agent: string}} props
 */
const Asked = ({ step, agent }) => html`
  <p><strong>@${agent} asks to do this:</strong></p>
  ${step.warning && html`<p class="problem">${exposed(step.warning)}</p>`}
  ${step.title && html`<pre>${exposed(step.title)}</pre>`}
  ${fieldsOf(step).map(
    ([name, text]) =>
      html`<p class="quiet">${exposed(name)}</p>
        <pre>${exposed(text)}</pre>`,
  )}
  ${step.diffs?.map((diff) => html`<${Diff} diff=${diff} isWhole />`)}
`;

/** @param {{turn: Api.Turn, step: Api.Step}} props */
function Choices({ turn, step }) {
  const [action, { disabled, guarded }] = [useAction(), useGuard()];
  const [reason, setReason] = useState("");
  const route = path`/turns/${turn.id}/steps/${step.id}/decision`;
  /** @param {string} verdict */
  const decide = (verdict) => (/** @type {Event} */ event) => {
    event.preventDefault();
    guarded(() =>
      action.run(() => call("POST", route, { verdict, reason: reason.trim() || null })),
    );
  };
  return html`<form class="buttons" onSubmit=${decide("deny")}>
      <button type="button" class="primary" disabled=${disabled} onClick=${decide("allow")}>
        Allow
      </button>
      ${step.session !== "" && html`<button type="button" disabled=${disabled} onClick=${decide("allow_session")}>Allow for this session</button>`}
      <button class="danger" disabled=${disabled}>Deny</button>
      <input
        aria-label="Reason"
        placeholder="A reason, if you like"
        maxlength=${MAX_REASON}
        value=${reason}
        onInput=${(/** @type {On<HTMLInputElement>} */ event) => setReason(event.currentTarget.value)}
      />
    </form>
    ${step.session && html`<p class="quiet">For this session, that also allows ${exposed(step.session)}.</p>`}
    <${Problem} error=${action.error} />`;
}
