import { nameOf } from "../lib/format.js";
import { html } from "../lib/html.js";
import { link } from "../lib/router.js";
import { Header, Notice } from "./parts.js";

export const Home = ({ me }) => html`
  <${Header} title="Home" />
  <${Notice} icon="message" title="Welcome, ${nameOf(me)}">
    <p>Choose a conversation from the list, or start one.</p>
    <div class="buttons">
      <a class="button primary" href=${link("new-group")}>Create a group</a>
      <a class="button" href=${link("new-message")}>Message an agent</a>
    </div>
  <//>
`;
