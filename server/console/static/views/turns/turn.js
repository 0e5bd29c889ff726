// One turn: a panel while it is under way, and one line once it has ended. Either opens to its steps.

import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { count } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import { replies, replyId } from "../../lib/turns/following.js";
import * as turns from "../../lib/turns/queries.js";
import { stateOf, summaryOf, timeOf } from "../../lib/turns/words.js";
import { useValue } from "../../lib/value.js";
import { Text } from "../message/folded.js";
import { Icon } from "../parts/icons.js";
import { Loaded, Problem } from "../parts/page.js";
import { Approval, useOwner } from "./approval.js";
import { Steps, StepTitle } from "./steps.js";

/**
 * @typedef {object} Showing
 * @property {Api.Turn} turn
 * @property {Api.Account} me
 * @property {boolean} [isOnReply] then the reply says whose it is
 * @property {boolean} [startsOpen]
 * @property {string[]} [askedInChat] the ids of its steps for which a message on the page asks
 * @property {import("../../lib/reading/reader.js").Reader} [reader]
 */
/** @typedef {Showing & {isOpen: boolean, toggle: (event: On<HTMLElement>) => void}} Opening */

/** @param {Api.Turn} turn */
export const stop = (turn) =>
  call("POST", path`/turns/${turn.id}/stop`).catch((error) => {
    if (error.code !== "TURN_ENDED") throw error;
  });

/** @type {(me: Api.Account, turn: Api.Turn, isOwner: boolean) => boolean} */
export const mayStop = (me, turn, isOwner) =>
  mayWrite(me) &&
  Boolean(me.is_human) &&
  (isOwner || [turn.asker, ...turn.approvers].includes(me.handle));

/** @param {Showing} props */
export function Turn(props) {
  const { turn, reader, startsOpen = false } = props;
  const [isOpen, setOpen] = useState(startsOpen);
  /** @type {Opening["toggle"]} */
  function toggle({ currentTarget }) {
    reader?.hold(currentTarget);
    setOpen(!isOpen);
  }
  const isOver = Boolean(turn.ended_at || props.isOnReply);
  return html`<section
    class="turn ${isOver ? "ended" : "live"} ${turn.status}"
    aria-label="A turn of ${turn.agent}"
  >
    <${isOver ? Ended : UnderWay} ...${props} isOpen=${isOpen} toggle=${toggle} />
  </section>`;
}

/** @param {Opening} props */
function Ended({ turn, isOnReply, isOpen, toggle, reader }) {
  const line = useRef(/** @type {HTMLElement | null} */ (null));
  const words = html`${!isOnReply && html`<strong>${turn.agent}</strong>`}<span
      >${summaryOf(turn)}</span
    >`;
  if (!turn.step_count && !turn.error) return html`<p class="turn-line quiet">${words}</p>`;
  return html`
    <button class="turn-line quiet" ref=${line} aria-expanded=${isOpen} onClick=${toggle}>
      <${Icon} name="open" />${words}
    </button>
    ${isOpen && html`<${Record} id=${turn.id} line=${line.current} reader=${reader} />`}
  `;
}

/** @param {{id: string, line: HTMLElement | null, reader: Showing["reader"]}} props */
function Record({ id, line, reader }) {
  const answer = useQuery(turns.record(id));
  // The steps arrive after the press, and must not push the pressed line off the screen either.
  useMemo(() => line && reader?.hold(line), [Boolean(answer.data)]);
  return html`<${Loaded} from=${answer}>
    ${(/** @type {Api.TurnRecord} */ record) => html`<${Steps} record=${record} reader=${reader} />`}
  <//>`;
}

/** @param {Opening} props */
function UnderWay({ turn, me, isOpen, toggle, askedInChat = [], reader }) {
  const { data: record } = useQuery(turns.record(turn.id));
  const [action, owner] = [useAction(), useOwner(turn)];
  const steps = record?.steps ?? [];
  const current =
    steps.findLast(
      ({ kind, status }) => kind !== "plan" && ["running", "waiting"].includes(status),
    ) ?? steps.at(-1);
  const waiting = steps.filter(
    ({ id, status }) => status === "waiting" && !askedInChat.includes(id),
  );
  return html`
    <div class="line">
      <span class="dot busy" /><strong class="one-line">${turn.agent}</strong>
      <span class="grow quiet" aria-live="off"
        >${stateOf(turn)} · <${TimeSoFar} turn=${turn}
      /></span>
      ${mayStop(me, turn, owner === me.handle) && html`<button class="small danger" onClick=${() => action.run(() => stop(turn))}>Stop</button>`}
    </div>
    <${Problem} error=${action.error} />
    ${
      current &&
      html`<button
        class="turn-line quiet"
        aria-expanded=${isOpen}
        aria-live="off"
        onClick=${toggle}
      >
        <${Icon} name="open" /><span class="step-count">${count(steps.length, "step")}</span
        ><${StepTitle} step=${current} />
      </button>`
    }
    ${isOpen && record && html`<${Steps} record=${record} reader=${reader} />`}
    ${waiting.map((step) => html`<${Approval} key=${step.id} turn=${record} step=${step} me=${me} />`)}
    <${Reply} turn=${turn} />
  `;
}

/** @param {{turn: Api.Turn}} props */
export function TimeSoFar({ turn }) {
  const [, redraw] = useState({});
  useEffect(() => {
    const timer = setInterval(() => redraw({}), 1000);
    return () => clearInterval(timer);
  }, []);
  return html`<time>${timeOf(turn)}</time>`;
}

/** @param {{turn: Api.Turn}} props */
function Reply({ turn }) {
  const text = useValue(replies).get(replyId(turn.agent, turn.id));
  return text && html`<div class="draft" aria-live="off"><${Text} text=${text} /></div>`;
}
