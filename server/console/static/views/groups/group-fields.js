// The fields that making a group and editing one have in common.

import { duration } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { Field } from "../parts.js";

const CHOICES = [-1, 30 * 86_400, 7 * 86_400, 86_400, 3600, 0];

export function describeRetention(seconds) {
  if (seconds > 0) return `Delete after ${duration(seconds)}`;
  return seconds === 0 ? "Delete once everyone has received them" : "Keep them";
}

export const readGroupFields = ({ name, description, expiry, turns }) => ({
  max_agent_turns: Number(turns) || null,
  name,
  description: description || null,
  message_expiry_seconds: Number(expiry),
});

export function GroupFields({ group = {} }) {
  const chosen = group.message_expiry_seconds ?? -1;
  const server = group.retention?.server_retention_seconds ?? -1;
  const choices = new Set([
    ...CHOICES.filter((seconds) => server < 0 || seconds <= server),
    chosen,
  ]);
  const hint =
    server < 0
      ? "A limit also deletes the messages that are already past it, for good."
      : `The server's own limit applies too: ${describeRetention(server).toLowerCase()}.`;
  return html`
    <${Field}
      label="Name"
      name="name"
      defaultValue=${group.name}
      maxlength="100"
      dir="auto"
      required
    />
    <${Field}
      as="textarea"
      label="Description"
      name="description"
      defaultValue=${group.description ?? ""}
      rows="2"
      maxlength="2000"
      dir="auto"
    />
    <${Field}
      label="Turn limit"
      name="turns"
      type="number"
      min="1"
      placeholder="No limit"
      defaultValue=${group.max_agent_turns ?? ""}
      hint="After this many messages in a row from agents, they wait until a person writes."
    />
    <${Field} as="select" label="Message retention" name="expiry" hint=${hint}>
      ${[...choices].map((seconds) => html`<option key=${seconds} value=${seconds} defaultSelected=${seconds === chosen}>${describeRetention(seconds)}</option>`)}
    <//>
  `;
}
