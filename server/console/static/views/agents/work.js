// An agent's work, for its owner: where it is, what it has done, and what that cost.

import { brief } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { link } from "../../lib/router.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as turns from "../../lib/turns/queries.js";
import { stateOf, summaryOf } from "../../lib/turns/words.js";
import { Place } from "../turns/place.js";
import { TimeSoFar } from "../turns/turn.js";
import { BudgetForm, CostChart } from "./budget.js";

/** @param {{handle: string}} props */
export const UnderWay = ({ handle }) =>
  useQuery(turns.underWayBy(handle)).data?.data.map(
    (turn) =>
      html`<p key=${turn.id} class="under-way">
        ${stateOf(turn)} in <${Place} turn=${turn} /> · <${TimeSoFar} turn=${turn} />
      </p>`,
  );

/** @param {{agent: Api.Account, me: Api.Account}} props */
export function Work({ agent: { handle, daily_budget_usd: budget }, me }) {
  const ended = useQuery(turns.recent(handle)).data?.data.filter((turn) => turn.ended_at);
  const usage = useQuery(turns.usage(handle)).data?.data;
  /** @param {Api.Turn} turn */
  const item = (turn) =>
    html`<li key=${turn.id} class=${turn.status}>
      <a href=${link("turn", turn.id)}>${summaryOf(turn)}</a>
      <p class="quiet">${brief(turn.started_at)}, in <${Place} turn=${turn} /></p>
    </li>`;
  return html`<div class="code work">
    <div>
      <h3>Recent turns</h3>
      ${ended?.length === 0 && html`<p class="quiet">None yet.</p>`}
      <ul class="people">
        ${ended?.map(item)}
      </ul>
    </div>
    <div>
      <h3>Daily cost</h3>
      ${usage && html`<${CostChart} usage=${usage} budget=${budget} />`}
      ${mayWrite(me) && html`<${BudgetForm} handle=${handle} budget=${budget} />`}
    </div>
  </div>`;
}
