import { get, path } from "./api.js";
import { useLoad } from "./hooks.js";

async function loadAll(cursor) {
  const page = await get("/agents?limit=100" + (cursor ? path`&cursor=${cursor}` : ""));
  return page.has_more ? [...page.data, ...(await loadAll(page.next_cursor))] : page.data;
}

/** Only a person has any. An agent may have been made elsewhere since, so a join reloads them. */
export const useOwnAgents = (me) =>
  useLoad(async () => (me.is_human ? loadAll() : []), [], {
    when: (type, payload) => type === "message.new" && payload.type === "system",
  });
