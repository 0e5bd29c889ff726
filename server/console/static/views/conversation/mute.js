import { call, path } from "../../lib/api.js";
import { html } from "../../lib/html.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { IconButton } from "../parts/icons.js";

/** @param {Api.Mute} mute */
const lift = (mute) =>
  call("DELETE", path`/mutes/${mute.target_kind}/${mute.target_handle ?? mute.target_id}`);

/**
 * A direct conversation can also have been muted by the other party's `handle`.
 * @param {{id: string, handle?: string, action: import("../../lib/hooks.js").Action}} props
 */
export function MuteButton({ id, handle, action }) {
  const own = useQuery(queries.mutes).data?.mutes.filter(
    (mute) => mute.target_id === id || (handle && mute.target_handle === handle),
  );
  if (!own) return null;
  const toggle = () =>
    own.length
      ? Promise.all(own.map(lift))
      : call("POST", "/mutes", { target_kind: "conversation", target_id: id });
  const look = own.length ? { icon: "muted", label: "Unmute" } : { icon: "bell", label: "Mute" };
  return html`<${IconButton} ...${look} onClick=${() => action.run(toggle)} />`;
}
