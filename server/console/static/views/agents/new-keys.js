// Keys that have just been made, with the lines that put them to use. The server shows a key only
// once, so the tab keeps it until it is dismissed or the account signs out.

import { moment } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { serverUrl } from "../../lib/router.js";
import { identity, session } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Stored } from "../../lib/storage.js";
import { useValue } from "../../lib/value.js";
import { Code } from "../message/code.js";
import { IconButton } from "../parts/icons.js";

/**
 * @typedef {object} NewKey
 * @property {string} id
 * @property {string} place which part of the page shows it
 * @property {string} handle
 * @property {string} secret
 * @property {string | null} expiresAt
 * @property {"runner" | "read" | "full"} use to run an agent, or else to open the console
 */

const newKeys = new Stored(sessionStorage, "newKeys", /** @type {NewKey[]} */ ([]));
/** Whose they are. The tab may be given another account's key as it loads. */
const maker = new Stored(sessionStorage, "newKeysMaker", "");
identity.watch((me) => {
  if (me && me.id !== maker.now) newKeys.set([]);
  if (me) maker.set(me.id);
});
session.watch(({ key }) => key || newKeys.set([]));

/** @param {NewKey} key */
export const showNewKey = (key) => newKeys.set([key, ...newKeys.now]);

/** @type {(handle: string, id: string) => void} */
export const dismissNewKey = (handle, id) =>
  newKeys.set(newKeys.now.filter((key) => key.handle !== handle || key.id !== id));

/** @param {{place: string}} props */
export const NewKeys = ({ place }) =>
  useValue(newKeys)
    .filter((key) => key.place === place)
    .map((key) => html`<${Shown} key=${key.secret} of=${key} />`);

/** @param {{of: NewKey}} props */
function Shown({ of: key }) {
  const dismiss = () => dismissNewKey(key.handle, key.id);
  return html`<div class="new-key" role="status">
    <div class="line">
      <h3 class="grow">A new key for @${key.handle}</h3>
      <${IconButton} icon="close" label="Dismiss the key of ${key.handle}" onClick=${dismiss} />
    </div>
    ${key.use === "runner" ? html`<${RunnerLines} of=${key} />` : html`<${ConsoleLink} of=${key} />`}
    <p><strong>Once you dismiss this, the key cannot be shown again.</strong></p>
    ${key.expiresAt && html`<${Ending} of=${key} />`}
  </div>`;
}

/** @param {{of: NewKey}} props */
function RunnerLines({ of: { handle, secret } }) {
  const command = useQuery(queries.server).data?.command;
  const lines = [
    `export MOOTHALL_URL='${serverUrl().slice(0, -1).replaceAll("'", "%27")}'`,
    `export MOOTHALL_API_KEY=${secret}`,
    `${command ?? "moothall"} run --acp -- gemini --acp`,
  ];
  return html`<p>
      To start @${handle}, paste these lines into a terminal
      ${command ? "on this computer" : "where Moothall is installed"}, with your own agent in the
      place of Gemini.
    </p>
    <${Code} code=${lines.join("\n")} />`;
}

/** @param {{of: NewKey}} props */
const ConsoleLink = ({ of: { handle, secret, use } }) =>
  html`<p>
      This link opens the console as @${handle},
      ${use === "read" ? "read-only" : "with full access: whoever has it can write in that name"}.
    </p>
    <${Code} code="${serverUrl()}#key=${secret}" />`;

/** @param {{of: NewKey & {expiresAt: string}}} props */
const Ending = ({ of: { handle, expiresAt } }) =>
  html`<p>
    It stops working on ${moment(expiresAt)}.
    ${
      expiresAt === identity.now?.key_expires_at &&
      html`${" "}That is when your own key expires. For a lasting key, sign in with one that does
        not expire and make another, or ask the operator to run
        <code>moothall agent rotate-key ${handle}</code>.`
    }
  </p>`;
