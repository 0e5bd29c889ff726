import { call, get, path } from "../../lib/api.js";
import { useLoad } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { emit } from "../../lib/live.js";
import { IconButton } from "../parts.js";

/** A direct conversation can also have been muted by the other party's `handle`. */
export function MuteButton({ id, handle, action }) {
  const loaded = useLoad(() => get("/mutes"), []);
  const own = loaded.data?.mutes.filter(
    (mute) => mute.target_id === id || mute.target_handle === handle,
  );
  if (!own) return null;
  const lift = (mute) =>
    call("DELETE", path`/mutes/${mute.target_kind}/${mute.target_handle ?? mute.target_id}`);
  const toggle = () =>
    action.run(async () => {
      if (own.length) await Promise.all(own.map(lift));
      else await call("POST", "/mutes", { target_kind: "conversation", target_id: id });
      emit("console.changed");
      await loaded.reload();
    });
  const look = own.length ? { icon: "muted", label: "Unmute" } : { icon: "bell", label: "Mute" };
  return html`<${IconButton} ...${look} onClick=${toggle} />`;
}
