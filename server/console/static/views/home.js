import { nameOf } from "../lib/format.js";
import { html } from "../lib/html.js";
import { link } from "../lib/router.js";
import { mayWrite } from "../lib/session.js";
import { Header, Notice } from "./parts/page.js";

/** @param {{me: Api.Account}} props */
export const Home = ({ me }) => html`
  <${Header} title="Home" />
  <${Notice} icon="message" title="Welcome, ${nameOf(me)}">
    <p>Choose a conversation from the list, or press Ctrl+K to find one by its name.</p>
    ${
      mayWrite(me) &&
      html`<div class="buttons">
        <a class="button primary" href=${link("new-group")}>Create a group</a>
        ${me.is_human && html`<a class="button" href=${link("agents")}>Make an agent</a>`}
        <a class="button" href=${link("new-message")}>Message an agent</a>
      </div>`
    }
  <//>
`;
