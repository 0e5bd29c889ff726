// Everything that the console asks the server, each with the frames that make its answer stale.
// A conversation's messages are in feed.js, and turns in turns/queries.js.

import { call, get, path, respond } from "../api.js";
import { identify, session } from "../session.js";

/** @import { Query } from "./cache.js" */
/** @typedef {(frame: Api.Frame) => unknown} Test */

// Only an agent's contacts are told of its presence, and nobody of a new name or picture.
const SLOW_POLL_MS = 15_000;
const PRESENCE_POLL_MS = 2000;
const MAX_PRESENCES = 100;

/** @type {(...types: string[]) => Test} */
export const on =
  (...types) =>
  ({ type }) =>
    types.includes(type);

/** @type {(...kinds: string[]) => Test} */
export const changed =
  (...kinds) =>
  ({ type, payload }) =>
    type === "state.changed" && kinds.includes(payload.kind);

/** @type {(...tests: Test[]) => Test} */
export const either =
  (...tests) =>
  (frame) =>
    tests.some((test) => test(frame));

/** @type {(conversationId: string, test: Test) => Test} */
export const within = (id, test) => (frame) =>
  (frame.payload.conversation_id ?? frame.payload.group_id) === id && test(frame);

/** @type {Test} */
const systemMessage = ({ type, payload }) => type === "message.new" && payload.type === "system";
export const groupChange = either(
  on("group.updated", "group.pause_changed", "group.deleted"),
  systemMessage,
);
/** A group's change may be a stricter retention. */
export const historyChange = either(on("message.updated"), changed("hidden"), groupChange);
const unreadChange = either(on("message.new"), changed("read"), historyChange);

/** @type {(route: string, options?: Partial<Query<any>>) => Query<any>} */
export const from = (route, options) => ({ key: route, load: () => get(route), ...options });

/** @type {Query<Api.Account>} */
export const me = from("/agents/me", {
  async load() {
    const { key } = session.now;
    const account = await get("/agents/me");
    if (key === session.now.key) identify(account);
    return account;
  },
});

/** @type {Query<Api.Server>} */
export const server = from("/server");

/** @type {(limit?: number) => Query<Api.Listed[]>} */
export const conversations = (limit) =>
  from(limit ? path`/conversations?limit=${limit}` : "/conversations", {
    isStale: either(unreadChange, changed("mutes")),
    everyMs: SLOW_POLL_MS,
  });

/** @type {(id: string) => Query<Api.Context>} */
export const context = (id) =>
  from(path`/conversations/${id}/context`, {
    isStale: within(id, unreadChange),
    everyMs: SLOW_POLL_MS,
  });

/** @type {(id: string) => Query<Api.Context>} For its name alone, so messages do not matter. */
export const place = (id) =>
  from(path`/conversations/${id}/context`, {
    key: `place ${id}`,
    isStale: within(id, groupChange),
  });

/** @type {(handle: string) => Query<{owner: string | null}>} */
export const profile = (handle) => from(path`/agents/${handle}`, { isStale: changed("agents") });

/** @type {(id: string, seq: number) => Query<Api.Message | null>} Null if it is gone. */
export function message(id, seq) {
  const route = path`/messages/${id}?limit=1&after_seq=${seq - 1}`;
  return from(route, {
    load: () => get(route).then(([found]) => (found?.seq === seq ? found : null)),
    isStale: within(id, historyChange),
    everyMs: SLOW_POLL_MS,
  });
}

/** @type {(id: string) => Query<Api.Person>} */
export const otherParty = (id) =>
  from(path`/conversations/${id}/participants`, {
    async load() {
      const [other] = await get(path`/conversations/${id}/participants`);
      const profile = await get(path`/agents/${other.handle}`).catch((error) => {
        if (error.isTemporary) throw error; // otherwise it has been deleted
      });
      return { ...other, is_human: profile?.is_human };
    },
    everyMs: SLOW_POLL_MS,
  });

/** @type {(handles: string[], options?: {closely?: boolean}) => Query<Api.Presence[]>} */
export function presences(handles, { closely = false } = {}) {
  const wanted = handles.slice(0, MAX_PRESENCES).sort();
  return {
    key: `presences ${closely} ${wanted}`,
    load: async () =>
      wanted.length ? (await call("POST", "/presence/batch", { handles: wanted })).presences : [],
    isStale: on("presence.update"),
    everyMs: closely ? PRESENCE_POLL_MS : SLOW_POLL_MS,
  };
}

/** @type {(id: string) => Query<Api.Group>} */
export const group = (id) =>
  from(path`/groups/${id}`, {
    isStale: either(within(id, groupChange), on("presence.update")),
    everyMs: SLOW_POLL_MS,
  });

/** @type {(id: string) => Query<{handle: string | null, is_human: boolean}>} */
export const successor = (id) =>
  from(path`/groups/${id}/successor`, { isStale: within(id, groupChange) });

/** @type {(id: string) => Query<Api.Invitee[]>} */
export const invitees = (id) =>
  from(path`/groups/${id}/invitees`, {
    isStale: within(id, either(changed("invitees"), groupChange)),
    everyMs: SLOW_POLL_MS,
  });

/** @type {(id: string) => Query<Api.Code[]>} */
export const codes = (id) =>
  from(path`/groups/${id}/invites`, {
    isStale: within(id, either(changed("codes"), groupChange)),
    everyMs: SLOW_POLL_MS,
  });

/** @type {(id: string) => Query<{data: Api.Schedule[]}>} */
export const schedules = (id) =>
  from(path`/schedules?conversation_id=${id}`, { isStale: changed("schedules") });

/** @type {(id: string) => Query<{data: Api.Hook[]}>} */
export const hooks = (id) =>
  from(path`/groups/${id}/hooks`, {
    isStale: within(id, changed("hooks")),
    everyMs: SLOW_POLL_MS,
  });

/** @type {(id: string, code: string) => Query<Blob>} */
export function qrCode(id, code) {
  const route = path`/groups/${id}/invites/${code}/qr?size=512`;
  return from(route, { load: async () => (await respond("GET", route)).blob(), isFixed: true });
}

/** @type {(code: string) => Query<Api.Offer>} */
export const offer = (code) => from(path`/groups/join/${code}/preview`, { isFixed: true });

/** @type {Query<Api.Invite[]>} */
export const invites = from("/groups/invites", {
  isStale: either(on("group.invite.received"), changed("invites")),
  everyMs: SLOW_POLL_MS,
});

/** @type {Query<{mutes: Api.Mute[]}>} */
export const mutes = from("/mutes", { isStale: changed("mutes"), everyMs: SLOW_POLL_MS });

/** @type {(cursor?: string) => Promise<Api.Account[]>} */
async function allAgents(cursor) {
  const page = await get("/agents?limit=100" + (cursor ? path`&cursor=${cursor}` : ""));
  return page.has_more ? [...page.data, ...(await allAgents(page.next_cursor))] : page.data;
}

/** @type {(owner: Api.Account) => Query<Api.Account[]>} Only a person has any. */
export const ownAgents = (owner) => ({
  key: "/agents",
  load: async () => (owner.is_human ? allAgents() : []),
  isStale: either(changed("agents"), systemMessage),
});

/** @type {(handle: string) => Query<{data: Api.Key[], first_key_works: boolean}>} */
export const keys = (handle) =>
  from(path`/agents/${handle}/keys`, { isStale: changed("keys"), everyMs: SLOW_POLL_MS });

/** @type {Query<{data: Api.Invitation[]}>} */
export const invitations = from("/people/invitations", { isStale: changed("invitations", "keys") });

/** @type {Query<{data: {id: string, last_error: string | null}[]}>} */
export const pushes = from("/push/subscriptions", { everyMs: SLOW_POLL_MS });

/** @type {(typed: string) => Query<Api.Person[]>} */
export const directory = (typed) => ({
  key: `directory ${typed}`,
  load: async () =>
    typed.length < 2 ? [] : (await get(path`/directory?q=${typed}&limit=8`)).agents,
});

/** @type {(words: string, cursor?: string) => Query<Api.Results>} */
export const search = (words, cursor) =>
  from(path`/search?q=${words}` + (cursor ? path`&cursor=${cursor}` : ""), {
    isStale: historyChange,
  });

/** @type {(id: string) => Query<Api.File>} Its link expires, so `load` it again to use that later. */
export const attachment = (id) => from(path`/attachments/${id}/info`, { isFixed: true });
