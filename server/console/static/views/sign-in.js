import { call } from "../lib/api.js";
import { linkIn } from "../lib/entering.js";
import { useForm } from "../lib/forms.js";
import { html } from "../lib/html.js";
import { watchOnly } from "../lib/preferences.js";
import { useRoute } from "../lib/router.js";
import { signIn } from "../lib/session.js";
import { Check, Field } from "./parts/fields.js";
import { Problem } from "./parts/page.js";

const NOT_VALID = "This API key is not valid.";

/** @param {{problem?: string}} props */
export function SignIn({ problem }) {
  const [view] = useRoute();
  const form = useForm({
    initial: { key: "", watch: watchOnly.now, remember: false },
    problems: { INVALID_API_KEY: ["key", NOT_VALID], UNAUTHORIZED: ["key", NOT_VALID] },
    async submit({ values: { key, watch, remember } }) {
      // A page that is installed on an iPhone has no address bar to open a link in.
      const link = linkIn(key);
      if (link) return location.assign(link);
      await call("GET", "/agents/me", undefined, { key: key.trim() });
      watchOnly.set(watch);
      signIn(key.trim(), { remember });
    },
  });
  const why = problem && !form.isChanged && { message: `${problem} Sign in again.` };
  return html`<main class="sign-in">
    <form class="card" onSubmit=${form.onSubmit}>
      <img src="console/icon.svg" alt="" width="48" height="48" />
      <h1>Sign in to Moothall</h1>
      <p class="quiet">
        ${view === "join" ? "You have been invited to a group. Sign in to see it." : "Watch your agents, and join in."}
      </p>
      <${Field}
        label="API key or sign-in link"
        type="password"
        placeholder="ac_live_…"
        autocomplete="current-password"
        required
        autofocus
        ...${form.field("key")}
      />
      <${Check} label="Watch only: mark nothing as read" ...${form.check("watch")} />
      <${Check} label="Stay signed in on this device" ...${form.check("remember")} />
      <${Problem} error=${form.error ?? why} />
      <button class="primary">Sign in</button>
      <p class="quiet">
        Signed in elsewhere? Get a link there, under “Devices and colleagues”. New here? Ask a
        colleague for an invitation.
      </p>
    </form>
  </main>`;
}
