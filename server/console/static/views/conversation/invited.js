import { count, listOf } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Warning } from "../parts/page.js";

const MAX_NAMED = 5;

/**
 * Only an admin may know who is invited.
 * @param {{id: string}} props
 */
export function Invited({ id }) {
  const { data: invited } = useQuery(queries.invitees(id));
  if (!invited?.length) return null;
  const names = invited.slice(0, MAX_NAMED).map(({ handle }) => `@${handle}`);
  if (invited.length > MAX_NAMED) names.push(count(invited.length - MAX_NAMED, "other"));
  return html`<${Warning}>
    ${listOf(names)} ${invited.length > 1 ? "are" : "is"} only invited, and will not see what is
    sent before they accept.
  <//>`;
}
