import { render } from "preact";
import { html } from "./lib/html.js";
import { account, takeKeyFromAddress } from "./lib/session.js";
import { useValue } from "./lib/value.js";
import { Shell } from "./views/shell.js";
import { SignIn } from "./views/sign-in.js";

function App() {
  const { key, problem } = useValue(account);
  return key ? html`<${Shell} key=${key} />` : html`<${SignIn} problem=${problem} />`;
}

takeKeyFromAddress();
render(html`<${App} />`, document.getElementById("app"));
