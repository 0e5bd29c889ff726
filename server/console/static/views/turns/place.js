// Where a turn is, for a page that is about many conversations.

import { nameOf } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { link } from "../../lib/router.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import * as turns from "../../lib/turns/queries.js";
import { isGone } from "../groups/gone.js";
import { Card, Loaded, Page } from "../parts/page.js";
import { Turn } from "./turn.js";

/**
 * An owner also sees turns in conversations of which they are no member. Those have a page.
 * @param {{turn: Api.Turn}} props
 */
export function Place({ turn }) {
  const { conversation_id: id } = turn;
  const answer = useQuery(queries.place(id));
  if (isGone(answer))
    return html`<a href=${link("turn", turn.id)}>a conversation that you are not in</a>`;
  const { group, counterparty: other } = answer.data ?? {};
  const name =
    group?.name ?? (other ? `your conversation with ${nameOf(other)}` : "a conversation");
  return html`<a href=${link("c", id, turn.request_seq)}><bdi>${name}</bdi></a>`;
}

/** @param {{id: string, me: Api.Account, startsOpen?: boolean}} props */
export function TurnPage({ id, me, startsOpen = true }) {
  /** @param {Api.Turn} turn */
  const card = (turn) =>
    html`<${Card}
      ><p>In <${Place} turn=${turn} /></p>
      <${Turn} turn=${turn} me=${me} startsOpen=${startsOpen}
    /><//>`;
  return html`<${Page} title="A turn"
    ><${Loaded} from=${useQuery(turns.record(id))}>${card}<//><//
  >`;
}
