// The form field that says when a key or an invite link stops working.

import { html } from "../../lib/html.js";
import { Field } from "./fields.js";

const HOUR_MS = 3_600_000;
/** @type {Record<string, string>} */
const NAMES = { 1: "In an hour", 24: "In a day", 168: "In 7 days", 720: "In 30 days" };

/**
 * @param {{choices: string[], latest?: string | null}} props `choices` are in hours, with "" for
 *   never. If there is a `latest` time, nothing after it is offered.
 */
export function Expiry({ choices, latest, ...rest }) {
  const offered = choices.filter((hours) => !latest || (expiryDate(hours) ?? 0) < new Date(latest));
  const never = latest ? "With your own key" : "Never";
  return html`<${Field} as="select" label="Expires" ...${rest}>
    ${offered.map((hours) => html`<option key=${hours} value=${hours}>${NAMES[hours] ?? never}</option>`)}
  <//>`;
}

/** @param {string} hours */
export const expiryDate = (hours) =>
  hours ? new Date(Date.now() + Number(hours) * HOUR_MS) : null;
