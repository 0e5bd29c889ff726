// The form field that says when a key or an invite link stops working.

import { html } from "../lib/html.js";
import { Field } from "./parts.js";

const HOUR_MS = 3_600_000;
const HOURS = { Never: 0, "In an hour": 1, "In a day": 24, "In 7 days": 168, "In 30 days": 720 };

/** `choices` are names from HOURS. The first is the default. */
export const Expiry = ({ choices }) =>
  html`<${Field} as="select" label="Expires" name="hours">
    ${choices.map((name) => html`<option key=${name} value=${HOURS[name]}>${name}</option>`)}
  <//>`;

/** From the field's value. Null means never. */
export const expiryDate = (hours) =>
  Number(hours) ? new Date(Date.now() + hours * HOUR_MS) : null;
