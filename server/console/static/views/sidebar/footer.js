// The foot of the sidebar: preferences, and signing out.

import { nameOf } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { notifying, setNotifying } from "../../lib/notifications.js";
import { isDark, plainText, theme, watchOnly } from "../../lib/preferences.js";
import { link } from "../../lib/router.js";
import { mayWrite } from "../../lib/session.js";
import { useValue } from "../../lib/value.js";
import { Avatar } from "../parts/avatar.js";
import { IconButton } from "../parts/icons.js";
import { Problem } from "../parts/page.js";
import { SignOut } from "../people/sign-out.js";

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
      ${me.is_human && mayWrite(me) && html`<${IconButton} icon="phone" label="Devices and colleagues" href=${link("devices")} />`}
      <${IconButton}
        icon="theme"
        label=${isDark() ? "Light theme" : "Dark theme"}
        onClick=${() => theme.set(isDark() ? "light" : "dark")}
      />
      <${SignOut} me=${me} icon="leave" />
    </div>
  </div>`;
}
