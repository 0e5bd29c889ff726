// Which turn goes under which message: under its request, and once it has a reply, on that.

import { html } from "../../lib/html.js";
import { useQueries } from "../../lib/state/cache.js";
import * as queries from "../../lib/turns/queries.js";
import { stepNamedIn } from "../message/approval.js";
import { Turn } from "../turns/turn.js";

/**
 * Returns the function that gives what stands under a message.
 * @type {(room: import("./chat.js").Room, messages: Api.Message[]) => (message: Api.Message) => Children[]}
 */
export function useTurns({ id, me, reader }, messages) {
  const replies = new Map(messages.map((message) => [message.turn_id, message.seq]));
  // A reply may be on the page although its request, further up, is not.
  const requests = messages.flatMap(({ seq, turn_id: turnId, reply_to_seq: request }) =>
    turnId ? [seq, request ?? Math.max(seq - 1, 1)] : [seq],
  );
  const stretches = [...new Set(requests.map(queries.stretchOf))].sort((one, other) => one - other);
  const turns = useQueries(stretches.map((start) => queries.onStretch(id, start)))
    .flatMap(({ data }) => data?.data.toReversed() ?? [])
    .filter((turn) => turn.status !== "superseded" || turn.step_count > 0);
  const bySeq = Map.groupBy(turns, (turn) => replies.get(turn.id) ?? turn.request_seq);

  /** @param {Api.Turn} turn */
  const askedInChat = (turn) =>
    messages.flatMap((message) => {
      const named = message.sender === turn.agent && stepNamedIn(message);
      return named && named.turnId === turn.id ? [named.stepId] : [];
    });
  /** @param {Api.Turn} turn */
  const shown = (turn) =>
    html`<${Turn}
      key=${turn.id}
      turn=${turn}
      me=${me}
      reader=${reader}
      isOnReply=${replies.has(turn.id)}
      askedInChat=${turn.ended_at ? [] : askedInChat(turn)}
    />`;
  return ({ seq }) => bySeq.get(seq)?.map(shown) ?? [];
}
