// The pages that an invitation and a sign-in link open. Only a press of their button uses one up.

import { callWithoutKey, get, path } from "../../lib/api.js";
import { enter, open, unanswered } from "../../lib/entering.js";
import { nameOf } from "../../lib/format.js";
import { useForm } from "../../lib/forms.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { mayWrite, session } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import { Field, HANDLE_RULE, NEW_HANDLE } from "../parts/fields.js";
import { Loaded, Problem } from "../parts/page.js";

/**
 * @param {{code: string, route: string, children: (preview: any, me?: Api.Account) => Children}} props
 */
function Entrance({ code, route, children }) {
  async function load() {
    const me = session.now.key && (await get("/agents/me").catch(() => undefined));
    const preview = await callWithoutKey("GET", route).catch((error) => {
      const lost = error.details.reason === "used" && unanswered(code);
      if (!lost) throw error;
      return enter(lost).then(() => null);
    });
    return { me: me || undefined, preview };
  }
  const answer = useQuery({ key: route, load, isFixed: true });
  const refusal = answer.error && !answer.error.isTemporary && answer.error;
  /** @param {Awaited<ReturnType<typeof load>>} found */
  const offer = ({ preview, me }) => preview && children(preview, me);
  return html`<main class="sign-in">
    <div class="card">
      <img src="console/icon.svg" alt="" width="48" height="48" />
      ${refusal ? html`<${Spent} error=${refusal} />` : html`<${Loaded} from=${answer}>${offer}<//>`}
    </div>
  </main>`;
}

/** @param {{error: Error}} props */
const Spent = ({ error }) => html`
  <h1>This link does not work</h1>
  <p role="alert">${error.message}</p>
  <a class="button" href="#/">${session.now.key ? "Open Moothall" : "Sign in another way"}</a>
`;

/** @param {{code: string}} props */
export const Welcome = ({ code }) =>
  html`<${Entrance} code=${code} route=${path`/people/invitations/${code}`}>
    ${(/** @type {Api.Invitation} */ invitation, /** @type {Api.Account} */ me) =>
      html`<${NewPerson} code=${code} invitation=${invitation} me=${me} />`}
  <//>`;

/** @param {{code: string, invitation: Api.Invitation, me?: Api.Account}} props */
function NewPerson({ code, invitation: { invited_by: by, group_id: group, group_name: to }, me }) {
  const form = useForm({
    initial: { handle: "", name: "" },
    problems: {
      handle: ["handle", HANDLE_RULE],
      INVALID_HANDLE: ["handle", `${HANDLE_RULE} It cannot be “all”.`],
      HANDLE_TAKEN: ["handle", "This handle is taken. Choose another."],
      display_name: ["name", "Give a name on one line, or leave this empty."],
    },
    submit({ values: { handle, name } }) {
      const body = { handle, display_name: name.trim() || null };
      return enter({ code, route: path`/people/invitations/${code}/accept`, body, group });
    },
  });
  return html`<form class="stack" onSubmit=${form.onSubmit}>
    <h1>Welcome to Moothall</h1>
    <p class="quiet">
      ${by ? `@${by}` : "The operator"} has invited you${to && html` to <bdi>${to}</bdi>`}.
    </p>
    ${me && html`<p role="status">You are signed in as @${me.handle}. This makes a second account, and signs this browser in to that.</p>`}
    <${Field}
      label="Choose a handle"
      hint="Others mention you by it. It cannot be changed."
      ...${NEW_HANDLE}
      ...${form.field("handle")}
    />
    <${Field}
      label="Your name"
      placeholder="Optional"
      maxlength="100"
      autocomplete="name"
      dir="auto"
      ...${form.field("name")}
    />
    <${Problem} error=${form.error} />
    <button class="primary">Join</button>
  </form>`;
}

/** @param {{code: string, group?: string}} props */
export function SignInByLink({ code, group }) {
  const action = useAction();
  /** @type {(person: Api.Person, me?: Api.Account) => Children} */
  function offer(person, me) {
    const isIn = me?.handle === person.handle && mayWrite(me);
    const go = () =>
      isIn ? open(group) : enter({ code, route: "/sign-in", body: { code }, group });
    return html`
      <h1 dir="auto">Sign in as ${nameOf(person)}</h1>
      <p class="quiet">
        ${isIn ? `You are signed in as @${person.handle} already.` : `This device stays signed in as @${person.handle}, until you sign it out.`}
      </p>
      ${me && me.handle !== person.handle && html`<p role="status">You are signed in as @${me.handle}. This browser changes to the other account.</p>`}
      <${Problem} error=${action.error} />
      <button class="primary" onClick=${() => action.run(go)}>
        ${isIn ? "Continue" : "Sign in"}
      </button>
    `;
  }
  return html`<${Entrance} code=${code} route=${path`/sign-in/${code}`}>${offer}<//>`;
}
