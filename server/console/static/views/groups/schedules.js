// One's own schedules in a group.

import { call, path } from "../../lib/api.js";
import { excerptOf, inOneLine } from "../../lib/format.js";
import { useForm } from "../../lib/forms.js";
import { html } from "../../lib/html.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Confirmed } from "../parts/dialogs.js";
import { Field } from "../parts/fields.js";
import { Card, Loaded, Problem } from "../parts/page.js";

const FROM_FILE = "up/"; // starts the name of one that `moothall up` keeps
const OWN_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
/** @type {Record<string, [label: string, weekdays?: string]>} */
const REPEATS = {
  weekdays: ["Weekdays", "mon-fri"],
  daily: ["Every day", "*"],
  once: ["Once"],
  cron: ["By a cron line"],
};

/** @param {import("./group-settings.js").Settings & {me: Api.Account}} props */
export function Schedules({ group: { id }, may, me }) {
  /** @param {{data: Api.Schedule[]}} all */
  const list = ({ data }) =>
    html`<ul class="people schedules">
      ${data.map((each) => html`<${Schedule} key=${each.id} of=${each} me=${me} />`)}
    </ul>`;
  return html`<${Card} title="Your schedules">
    <p class="quiet">The server sends these in your name. Mention an agent to set it to work.</p>
    <${Loaded} from=${useQuery(queries.schedules(id))}>${list}<//>
    ${mayWrite(me) && may.change && html`<${NewSchedule} id=${id} />`}
  <//>`;
}

/** @type {(time: string, timeZone: string | null) => string} */
const inWords = (time, timeZone) =>
  new Date(time).toLocaleString(undefined, {
    dateStyle: "full",
    timeStyle: "short",
    timeZone: timeZone ?? undefined,
  });

/** @param {{of: Api.Schedule, me: Api.Account}} props */
function Schedule({ of: { id, name, content, description, timezone, next_times: times }, me }) {
  const isFromFile = name?.startsWith(FROM_FILE);
  const end = () => call("DELETE", path`/schedules/${id}`);
  return html`<li class="line">
    <div class="grow">
      <strong dir="auto">${excerptOf(content)}</strong>
      <p class="quiet">
        ${inOneLine([description ?? "Once", timezone, isFromFile && "from the team's file"])}
      </p>
      <ol aria-label="Next times">
        ${times.map((time) => html`<li><time datetime=${time}>${inWords(time, timezone)}</time></li>`)}
      </ol>
    </div>
    ${
      mayWrite(me) &&
      html`<${Confirmed} label="End" question="End this schedule?" step=${end}>
        ${isFromFile ? "It comes back when the team next starts, unless you also take it out of the file." : "The messages that it has sent stay."}
      <//>`
    }
  </li>`;
}

/** @param {Record<string, string>} values */
function whenOf({ repeat, time, at, cron, timezone }) {
  if (repeat === "once") return { at: new Date(at) };
  const [hour, minute] = time.split(":").map(Number);
  return {
    cron: repeat === "cron" ? cron : `${minute} ${hour} * * ${REPEATS[repeat][1]}`,
    timezone,
  };
}

/** @param {{id: string}} props */
function NewSchedule({ id }) {
  const form = useForm({
    initial: { text: "", repeat: "weekdays", time: "09:00", at: "", cron: "", timezone: OWN_ZONE },
    problems: {
      content: ["text", "Write a message of at most 16 kB."],
      cron: ["cron", "Give minute, hour, day, month and weekday, such as: 0 9 * * mon-fri"],
      timezone: ["timezone", "Give a time zone such as Europe/Berlin or UTC."],
      at: ["at", "Choose a time in the future."],
    },
    submit: ({ values, send }) =>
      send("POST", "/schedules", { conversation_id: id, content: values.text, ...whenOf(values) }),
  });
  const { repeat } = form.values;
  /** @type {(label: string, name: "time" | "at" | "cron" | "timezone", type?: string) => Children} */
  const field = (label, name, type) =>
    html`<${Field} key=${name} label=${label} type=${type} required ...${form.field(name)} />`;
  return html`<form class="stack" onSubmit=${form.onSubmit}>
    <${Field} as="textarea" label="Message to send" dir="auto" required ...${form.field("text")} />
    <div class="inline">
      <${Field} as="select" label="Repeat" ...${form.field("repeat")}>
        ${Object.entries(REPEATS).map(([value, [label]]) => html`<option value=${value}>${label}</option>`)}
      <//>
      ${repeat === "once" && field("On", "at", "datetime-local")}
      ${repeat === "cron" && field("Cron line", "cron")}
      ${REPEATS[repeat][1] && field("At", "time", "time")}
      ${repeat !== "once" && field("Time zone", "timezone")}
      <button>Add schedule</button>
    </div>
    <${Problem} error=${form.error} />
  </form>`;
}
