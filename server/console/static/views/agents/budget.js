// What an agent has cost each day, and the limit that its owner sets to that.

import { path } from "../../lib/api.js";
import { count, dollars } from "../../lib/format.js";
import { useForm } from "../../lib/forms.js";
import { html } from "../../lib/html.js";
import { CHART_DAYS } from "../../lib/turns/queries.js";
import { Field } from "../parts/fields.js";
import { Problem } from "../parts/page.js";

const DAY_MS = 86_400_000;
const [BAR, STEP, HEIGHT] = [8, 10, 40];

/** @param {{usage: Api.DayUsage[], budget?: number | null}} props */
export function CostChart({ usage, budget }) {
  const days = Array.from({ length: CHART_DAYS }, (_, index) => {
    const date = new Date(Date.now() - (CHART_DAYS - 1 - index) * DAY_MS)
      .toISOString()
      .slice(0, 10);
    return usage.find((each) => each.date === date) ?? { date, turns: 0, cost_usd: 0 };
  });
  const costs = days.map((day) => day.cost_usd);
  const scale = (HEIGHT - 1) / (Math.max(...costs, budget ?? 0) || 1);
  const [today, total] = [costs[CHART_DAYS - 1], costs.reduce((sum, cost) => sum + cost)];
  /** @type {(day: Api.DayUsage, index: number) => Children} */
  function bar({ date, turns, cost_usd: cost }, index) {
    const height = Math.max(cost * scale, 0.5);
    return html`<rect x=${index * STEP + 1} y=${HEIGHT - height} width=${BAR} height=${height}>
      <title>${date}: ${dollars(cost)} in ${count(turns, "turn")}</title>
    </rect>`;
  }
  const limit = HEIGHT - (budget ?? 0) * scale;
  return html`<figure class="chart">
    <svg
      viewBox="0 0 ${CHART_DAYS * STEP} ${HEIGHT}"
      preserveAspectRatio="none"
      role="img"
      aria-label="Cost by day"
    >
      ${days.map(bar)}${typeof budget === "number" && html`<path d="M0 ${limit}h${CHART_DAYS * STEP}" />`}
    </svg>
    <figcaption class="quiet">
      ${dollars(today)}${typeof budget === "number" && ` of ${dollars(budget)}`} today ·
      ${dollars(total)} in ${CHART_DAYS} days
    </figcaption>
  </figure>`;
}

/** @param {{handle: string, budget?: number | null}} props */
export function BudgetForm({ handle, budget }) {
  const form = useForm({
    initial: { budget: String(budget ?? "") },
    problems: { daily_budget_usd: ["budget", "Give an amount in dollars, or leave this empty."] },
    submit: ({ values, send }) =>
      send("PATCH", path`/agents/${handle}`, {
        daily_budget_usd: values.budget ? Number(values.budget) : null,
      }),
  });
  return html`<form class="inline" onSubmit=${form.onSubmit}>
      <${Field}
        label="Daily budget in dollars"
        type="number"
        min="0"
        step="any"
        placeholder="No limit"
        hint=${form.done && !form.isChanged ? "Saved." : "It counts only what the agent reports."}
        ...${form.field("budget")}
      />
      <button>Set budget</button>
    </form>
    <${Problem} error=${form.error} />`;
}
