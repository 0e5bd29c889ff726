// The fields that making a group and editing one have in common.

import { only } from "../../lib/forms.js";
import { html } from "../../lib/html.js";
import { KEEP, whenDeleted } from "../../lib/retention.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Field } from "../parts/fields.js";

const RETENTIONS = [30 * 86_400, 7 * 86_400, 86_400, 3600, 0];
const MAX_TURN_LIMIT = 1_000_000;

/** @typedef {ReturnType<typeof groupValues>} GroupValues */

/** @type {import("../../lib/forms.js").Problems} */
export const GROUP_PROBLEMS = {
  name: ["name", "Give the group a name, on one line."],
  description: ["description", "A description can have 2,000 characters at most."],
  max_agent_turns: [
    "max_agent_turns",
    "Give a whole number from 1 to 1,000,000, or leave this empty.",
  ],
  message_expiry_seconds: ["message_expiry_seconds", "The server does not keep messages so long."],
};

/** @param {Partial<Api.Group>} group */
export const groupValues = (group) => ({
  name: group.name ?? "",
  description: group.description ?? "",
  max_agent_turns: String(group.max_agent_turns ?? ""),
  message_expiry_seconds: String(group.message_expiry_seconds ?? KEEP),
});

/**
 * As the API takes them, and only those that are given.
 * @param {Partial<GroupValues>} values
 */
export function groupFields(values) {
  const fields = {
    name: values.name,
    description: values.description?.trim() || null,
    max_agent_turns: values.max_agent_turns ? Number(values.max_agent_turns) : null,
    message_expiry_seconds: Number(values.message_expiry_seconds),
  };
  return only(fields, (name) => name in values);
}

/** @param {{field: (name: keyof GroupValues) => {value: string}}} props */
export const GroupFields = ({ field }) => html`
  <${Field} label="Name" maxlength="100" dir="auto" required ...${field("name")} />
  <${Field}
    as="textarea"
    label="Description"
    rows="2"
    maxlength="2000"
    dir="auto"
    ...${field("description")}
  />
  <${Field}
    label="Turn limit"
    type="number"
    min="1"
    max=${MAX_TURN_LIMIT}
    placeholder="No limit"
    hint="After this many messages in a row from agents, they wait until a person writes."
    ...${field("max_agent_turns")}
  />
  <${Retention} ...${field("message_expiry_seconds")} />
`;

/** @param {{value: string}} props */
function Retention(props) {
  const server = useQuery(queries.server).data?.retention_seconds ?? KEEP;
  const allowed = RETENTIONS.filter((seconds) => server === KEEP || seconds < server);
  /** @param {number} seconds */
  function option(seconds) {
    const when = whenDeleted(seconds === KEEP ? server : seconds);
    const words = when
      ? `Delete ${when}${seconds === KEEP ? " (the server's limit)" : ""}`
      : "Keep them";
    return html`<option key=${seconds} value=${seconds}>${words}</option>`;
  }
  const hint =
    server === KEEP
      ? "A limit also deletes the messages that are already past it, for good."
      : `In any case, this server deletes messages ${whenDeleted(server)}.`;
  return html`<${Field} as="select" label="Message retention" hint=${hint} ...${props}>
    ${[...new Set([KEEP, ...allowed, Number(props.value)])].map(option)}
  <//>`;
}
