import { render } from "preact";
import { keepFocus } from "./lib/focus.js";
import { html } from "./lib/html.js";
import { useRoute } from "./lib/router.js";
import { session, takeKeyFromAddress } from "./lib/session.js";
import { useValue } from "./lib/value.js";
import "./lib/writing/compat.js";
import { SignInByLink, Welcome } from "./views/people/entering.js";
import { Shell } from "./views/shell.js";
import { SignIn } from "./views/sign-in.js";

function App() {
  const { key, problem } = useValue(session);
  const [view, code = "", group] = useRoute();
  if (view === "welcome") return html`<${Welcome} key=${code} code=${code} />`;
  if (view === "sign-in") return html`<${SignInByLink} key=${code} code=${code} group=${group} />`;
  return key ? html`<${Shell} key=${key} apiKey=${key} />` : html`<${SignIn} problem=${problem} />`;
}

takeKeyFromAddress();
keepFocus();
render(html`<${App} />`, /** @type {HTMLElement} */ (document.getElementById("app")));
