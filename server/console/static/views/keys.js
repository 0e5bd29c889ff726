// One account's keys, and the lines with which a new key is put to use.

import { useState } from "preact/hooks";
import { call, get, path } from "../lib/api.js";
import { moment } from "../lib/format.js";
import { useAction, useLoad } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { Expiry, expiryDate } from "./expiry.js";
import { Code } from "./message/code.js";
import { Confirmed, Field, Loaded, Problem } from "./parts.js";

const LIFETIMES = ["Never", "In 30 days", "In 7 days", "In a day"];

const serverUrl = () => new URL(".", location.href).href.replace(/\/$/, "").replaceAll("'", "%27");

/** `seats` is whether the key is for running an agent, and not for opening the console. */
export function NewKey({ secret, seats }) {
  const lines = [
    `export MOOTHALL_URL='${serverUrl()}'`,
    `export MOOTHALL_API_KEY=${secret}`,
    "moothall run --acp -- gemini --acp",
  ];
  const advice = seats
    ? "Paste these lines into the agent's terminal, with your own agent in the place of Gemini."
    : "This link opens the console with the key.";
  return html`<div class="new-key" role="status">
    <p>${advice} <strong>The key is shown only this once.</strong></p>
    <${Code} code=${seats ? lines.join("\n") : `${serverUrl()}/#key=${secret}`} />
  </div>`;
}

export function Keys({ account, isOwn, mayChange }) {
  const route = path`/agents/${account.handle}/keys`;
  const [keys, action] = [useLoad(() => get(route), []), useAction()];
  const [made, setMade] = useState(null);
  const make = action.submit(async ({ label, scope, hours }, form) => {
    const key = { label: label || null, scope, expires_at: expiryDate(hours) };
    setMade(await call("POST", route, key));
    form.reset();
    await keys.reload();
  });
  const revoke = async (id) => {
    await call("DELETE", route + path`/${id}`);
    if (made?.id === id) setMade(null);
    await keys.reload();
  };
  const row = (key) => html`<${Key} key=${key.id} of=${key} revoke=${mayChange && revoke} />`;
  // The server does not say whether the first key still works.
  const first = { id: "first", label: "First key", about: "Made with the account" };
  return html`
    <${Loaded} from=${keys}>
      ${({ data }) =>
        html`<ul class="people">
          ${[...(isOwn ? [] : [first]), ...data].map(row)}
        </ul>`}
    <//>
    ${made && html`<${NewKey} secret=${made.api_key} seats=${!account.is_human && made.scope === "full"} />`}
    ${
      mayChange &&
      html`<form class="inline" onSubmit=${make}>
        <${Field} label="Label" name="label" maxlength="100" />
        <${Field} as="select" label="Access" name="scope">
          <option value="full">Full</option>
          <option value="read">Read-only</option>
        <//>
        <${Expiry} choices=${LIFETIMES} />
        <button>Make key</button>
      </form>`
    }
    <${Problem} error=${action.error} />
  `;
}

function Key({ of: key, revoke }) {
  const [name, [isRevoked, setRevoked]] = [key.label ?? "Unnamed key", useState(false)];
  const facts = [
    key.about ?? `Made on ${moment(key.created_at)}`,
    key.expires_at && `expires on ${moment(key.expires_at)}`,
  ];
  if (isRevoked) return null;
  return html`<li class="line">
    <div class="grow">
      <strong class="one-line" dir="auto">${name}</strong>
      <p class="quiet">${facts.filter(Boolean).join(" · ")}</p>
    </div>
    ${key.scope === "read" && html`<span class="tag">read-only</span>`}
    ${
      revoke &&
      html`<${Confirmed}
        label="Revoke"
        question="Revoke ${name}?"
        step=${() => revoke(key.id).then(() => setRevoked(true))}
      >
        Whoever uses it is disconnected at once. This cannot be undone.
      <//>`
    }
  </li>`;
}
