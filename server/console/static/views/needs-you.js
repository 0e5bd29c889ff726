// The home page: all that waits for this person, across their conversations.

import { call, newId, path } from "../lib/api.js";
import { brief, count, dollars, nameOf, plain, titleOf } from "../lib/format.js";
import { useForm } from "../lib/forms.js";
import { useAction } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { link } from "../lib/router.js";
import { mayWrite } from "../lib/session.js";
import { useQuery } from "../lib/state/cache.js";
import * as queries from "../lib/state/queries.js";
import { revealed } from "../lib/text/invisible.js";
import * as turns from "../lib/turns/queries.js";
import { endingOf } from "../lib/turns/words.js";
import { BudgetForm } from "./agents/budget.js";
import { LimitChoices } from "./conversation/pausing.js";
import { Card, Loaded, Notice, Page, Problem } from "./parts/page.js";
import { Approval } from "./turns/approval.js";
import { Place } from "./turns/place.js";

/**
 * An approval is also a message that mentions whoever may decide, and should not count twice.
 * @param {Api.Attention} attention
 */
const mentionsIn = ({ mentions, approvals }) =>
  mentions.filter(({ id }) => !approvals.some((turn) => turn.conversation_id === id));

/** @param {Api.Attention} [all] */
export const countOf = (all) =>
  all
    ? [all.approvals, all.failures, all.limited_groups, all.spent_budgets, mentionsIn(all)].flat()
        .length
    : 0;

/** @param {{me: Api.Account}} props */
export function NeedsYou({ me }) {
  const answer = useQuery(turns.attention(me));
  /** @param {Api.Attention} all */
  const cards = (all) => [
    all.approvals.map((turn) => html`<${Waiting} key=${turn.id} turn=${turn} me=${me} />`),
    all.failures.map((turn) => html`<${Failure} key=${turn.id} turn=${turn} me=${me} />`),
    all.limited_groups.map(
      (group) => html`<${AtLimit} key=${group.id} limited=${group} me=${me} />`,
    ),
    all.spent_budgets.map((spent) => html`<${Spent} key=${spent.agent} spent=${spent} me=${me} />`),
    mentionsIn(all).map((row) => html`<${Mention} key=${row.id} row=${row} />`),
    !countOf(all) && html`<${Nothing} me=${me} />`,
  ];
  return html`<${Page} title="Needs you"><${Loaded} from=${answer}>${cards}<//><//>`;
}

/** @param {{turn: Api.Turn, me: Api.Account}} props */
function Waiting({ turn, me }) {
  /** @param {Api.TurnRecord} record */
  const approvals = (record) => [
    record.steps.map(
      (step) => html`<${Approval} key=${step.id} turn=${record} step=${step} me=${me} />`,
    ),
    !record.has_details && html`<p class="quiet">Open the conversation to see what it asks.</p>`,
  ];
  return html`<${Card}>
    <h2>@${turn.agent} waits for approval in <${Place} turn=${turn} /></h2>
    <${Loaded} from=${useQuery(turns.waitingSteps(turn.id))}>${approvals}<//>
  <//>`;
}

/** @param {{turn: Api.Turn & {may_retry: boolean}, me: Api.Account}} props */
function Failure({ turn, me }) {
  const { agent, conversation_id: id } = turn;
  const dismissal = useAction();
  const retry = useForm({
    initial: {},
    submit: ({ send }) =>
      send("POST", "/messages", {
        ...(id.startsWith("grp_") ? { conversation_id: id } : { to: agent }),
        client_msg_id: newId(),
        content: `@${agent} /retry`,
        metadata: { request_seq: turn.request_seq },
      }),
  });
  const dismiss = () => dismissal.run(() => call("POST", path`/turns/${turn.id}/dismiss`));
  const reason =
    turn.error ?? (turn.end_reason === "finished" ? "No reason is on record." : endingOf(turn));
  return html`<${Card}>
    <h2>@${agent} failed in <${Place} turn=${turn} /></h2>
    <p class="problem reason">${revealed(reason)}</p>
    <div class="buttons">
      ${mayWrite(me) && turn.may_retry && !retry.done && html`<button class="primary" onClick=${retry.save}>Retry</button>`}
      ${mayWrite(me) && html`<button onClick=${dismiss}>Dismiss</button>`}
      <a class="button" href=${link("turn", turn.id)}>See its steps</a>
      <time class="quiet">${brief(turn.ended_at ?? turn.started_at)}</time>
    </div>
    ${retry.done && html`<p class="quiet" role="status">You have asked it to try again. It will, once its runner is running.</p>`}
    ${!turn.may_retry && html`<p class="quiet">The request is gone, or out of your sight, so it cannot be tried again.</p>`}
    <${Problem} error=${retry.error ?? dismissal.error} />
  <//>`;
}

/** @param {{limited: Api.Attention["limited_groups"][0], me: Api.Account}} props */
function AtLimit({ limited: { id, name, max_agent_turns: limit }, me }) {
  const { data: group } = useQuery(queries.group(id));
  return html`<${Card}>
    <h2>
      <a href=${link("c", id)}><bdi>${name}</bdi></a> has reached its turn limit
    </h2>
    <p>Its agents have written ${count(limit, "message")} in a row, and wait for a person.</p>
    <div class="buttons">${group && html`<${LimitChoices} group=${group} me=${me} />`}</div>
  <//>`;
}

/** @param {{spent: Api.Attention["spent_budgets"][0], me: Api.Account}} props */
const Spent = ({ spent: { agent, spent_usd: spent, daily_budget_usd: budget }, me }) =>
  html`<${Card} title="@${agent} has spent its budget">
    <p>
      It has reported ${dollars(spent)} of ${dollars(budget)} today. Its requests wait until
      midnight UTC, or until you raise the budget.
    </p>
    ${mayWrite(me) && html`<${BudgetForm} handle=${agent} budget=${budget} />`}
  <//>`;

/** @param {{row: Api.Listed}} props */
const Mention = ({ row }) =>
  html`<a class="card result" href=${link("c", row.id)}>
    <span class="badge for-you" aria-hidden="true">@</span>
    <span class="grow">
      <strong class="one-line"
        >${row.type === "group" ? "You are mentioned in " : "A message from "}
        <bdi>${titleOf(row)}</bdi></strong
      >
      <bdi class="one-line quiet"
        >${count(row.unread_count, "unread message")} ·
        ${plain(row.last_message_preview ?? "")}</bdi
      >
    </span>
  </a>`;

/** @param {{me: Api.Account}} props */
const Nothing = ({ me }) =>
  html`<${Notice} icon="check" title="Nothing needs you, ${nameOf(me)}">
    <p>
      Approvals, failed turns and mentions will show here. Choose a conversation from the list, or
      press Ctrl+K to find one by its name.
    </p>
    ${
      mayWrite(me) &&
      html`<div class="buttons">
        <a class="button primary" href=${link("new-group")}>Create a group</a>
        ${me.is_human && html`<a class="button" href=${link("agents")}>Make an agent</a>`}
        <a class="button" href=${link("new-message")}>Message an agent</a>
      </div>`
    }
  <//>`;
