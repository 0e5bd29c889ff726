// Signing this browser out. A key that a link gave it is revoked, too.

import { call, path } from "../../lib/api.js";
import { html } from "../../lib/html.js";
import { pushing, switchOff } from "../../lib/push.js";
import { session, signOut } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { useValue } from "../../lib/value.js";
import { drafts, edits } from "../../lib/writing/drafts.js";
import { outbox } from "../../lib/writing/outbox.js";
import { Confirmed } from "../parts/dialogs.js";
import { IconButton } from "../parts/icons.js";

/** @param {Api.Account} me */
async function leave({ id, device_key_id: keyId }) {
  const { key } = session.now;
  if (pushing.now?.account === id) switchOff();
  // Before any wait, so that nothing is left here even if the server cannot be reached.
  signOut();
  if (keyId) await call("DELETE", path`/agents/me/keys/${keyId}`, undefined, { key });
}

/** @param {{me: Api.Account, icon?: string}} props */
export function SignOut({ me, icon }) {
  const unfinished = useValue(outbox).size + useValue(drafts).size + useValue(edits).size;
  if (!unfinished && !me.device_key_id)
    return html`<${IconButton} icon="leave" label="Sign out" onClick=${() => leave(me)} />`;
  return html`<${Confirmed}
    icon=${icon}
    label="Sign out"
    question="Sign out?"
    step=${() => leave(me)}
  >
    ${unfinished > 0 && "You have drafts or unsent messages in this browser. Signing out erases them. "}
    ${me.device_key_id && html`<${WhatIsLost} me=${me} />`}
  <//>`;
}

/** @param {{me: Api.Account}} props */
function WhatIsLost({ me }) {
  const { data: keys } = useQuery(queries.keys(me.handle));
  const hasOther =
    keys?.first_key_works ||
    keys?.data.some(({ id, scope }) => scope === "full" && id !== me.device_key_id);
  return html`Schedules that you made on this device end.
  ${
    hasOther
      ? "To come back, you need a sign-in link from another device, or a key."
      : html`<strong
          >This ${keys ? "is" : "may be"} your last way in. Add another device first, or you will
          need the operator to make you a sign-in link.</strong
        >`
  }`;
}
