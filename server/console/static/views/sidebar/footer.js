// The foot of the sidebar: preferences, and signing out.

import { nameOf } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { notifying, setNotifying } from "../../lib/notifications.js";
import { isDark, plainText, theme, watchOnly } from "../../lib/preferences.js";
import { mayWrite, signOut } from "../../lib/session.js";
import { useValue } from "../../lib/value.js";
import { drafts, edits } from "../../lib/writing/drafts.js";
import { outbox } from "../../lib/writing/outbox.js";
import { Avatar } from "../parts/avatar.js";
import { Confirmed } from "../parts/dialogs.js";
import { IconButton } from "../parts/icons.js";
import { Problem } from "../parts/page.js";

/** @param {{label: string, title: string, on: boolean, set: (on: boolean) => void}} props */
const Switch = ({ label, title, on, set }) =>
  html`<label class="line switch" title=${title}>
    <span class="grow">${label}</span>
    <input type="checkbox" role="switch" checked=${on} onChange=${() => set(!on)} />
  </label>`;

/** @param {{value: import("../../lib/value.js").Value<boolean>}} props */
const Preference = ({ value, ...rest }) =>
  html`<${Switch} on=${useValue(value)} set=${value.set.bind(value)} ...${rest} />`;

/** @param {{me: Api.Account}} props */
export function Footer({ me }) {
  const [notifies, asking] = [useValue(notifying), useAction()];
  useValue(theme);
  return html`<div class="footer">
    <${Switch}
      label="Notifications"
      title="Show a desktop notification for what is addressed to you"
      on=${notifies || asking.busy}
      set=${(/** @type {boolean} */ on) => asking.run(() => setNotifying(on))}
    />
    <${Problem} error=${asking.error} />
    <${Preference}
      label="Plain text"
      title="Show every message as it was written, with no Markdown"
      value=${plainText}
    />
    ${
      mayWrite(me) &&
      html`<${Preference}
        label="Watch only"
        title="Mark nothing as read, so that looking changes nothing for this account"
        value=${watchOnly}
      />`
    }
    <div class="line">
      <${Avatar} name=${nameOf(me)} url=${me.avatar_url} />
      <strong class="grow one-line">@${me.handle}</strong>
      <${IconButton}
        icon="theme"
        label=${isDark() ? "Light theme" : "Dark theme"}
        onClick=${() => theme.set(isDark() ? "light" : "dark")}
      />
      <${SignOut} />
    </div>
  </div>`;
}

function SignOut() {
  const unfinished = useValue(outbox).size + useValue(drafts).size + useValue(edits).size;
  if (!unfinished) return html`<${IconButton} icon="leave" label="Sign out" onClick=${signOut} />`;
  return html`<${Confirmed} icon="leave" label="Sign out" question="Sign out?" step=${signOut}>
    You have drafts or unsent messages in this browser. Signing out erases them.
  <//>`;
}
