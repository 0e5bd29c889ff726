// What a typed line means.

import * as mls from "./mls.js";

const HELP =
  "/create NAME, /invite HANDLE, /accept NAME, /open NAME, /members, /remove HANDLE, /leave, " +
  "/rotate, /rejoin, /reset";

function only(matches, what) {
  if (matches.length === 1) return matches[0];
  throw new Error(matches.length ? `More than one ${what}: give its id.` : `No such ${what}.`);
}

export class Commands {
  #openId;

  constructor(api, member, show) {
    Object.assign(this, { api, member, show });
  }

  async run(line) {
    const [, word, argument] = line.match(/^\/(\S*)\s*(.*?)\s*$/s) ?? [];
    await this.member.catchUp();
    if (word === undefined) return this.member.send(this.#id, line);
    if (!Object.hasOwn(this.#commands, word)) return this.show(`* Commands: ${HELP}`);
    await this.#commands[word](argument);
    await this.member.catchUp();
  }

  // Never moves by itself, or being added to a group could send a line to the wrong people.
  get #id() {
    const { groups } = this.member;
    if (groups.length === 1) this.#openId ??= groups[0].id;
    if (groups.some(({ id }) => id === this.#openId)) return this.#openId;
    throw new Error("No group is open: /create, /accept or /open one.");
  }

  #commands = {
    create: async (name) => {
      this.#openId = (await this.api.post("/groups", { name, encryption: "mls" })).id;
    },
    invite: async (handle) => {
      const { outcome } = await this.api.post(`/groups/${this.#id}/members`, { handle });
      this.show(`* ${handle}: ${outcome}`);
    },
    accept: async (name) => {
      const invites = await this.api.get("/groups/invites");
      const named = invites.filter((each) => [each.group_name, each.group_id].includes(name));
      const invite = only(named, "invite");
      await this.api.post(`/groups/invites/${invite.id}/accept`);
      this.#openId = invite.group_id;
    },
    open: (name) => {
      const { groups } = this.member;
      if (!name) return groups.forEach((group) => this.show(`* ${group.id} ${group.name}`));
      this.#openId = only(
        groups.filter((each) => [each.name, each.id].includes(name)),
        "group",
      ).id;
    },
    // From this client's own tree. The server's list of fingerprints would prove nothing.
    members: () => {
      const state = this.member.stateOf(this.#id);
      for (const { handle, fingerprint } of mls.membersOf(state)) {
        this.show(`  ${fingerprint} ${handle}`);
      }
      this.show(`* Epoch ${mls.epochOf(state)}`);
    },
    remove: (handle) => this.member.remove(this.#id, handle),
    leave: () => this.api.post(`/groups/${this.#id}/leave`),
    rotate: () => this.member.rotate(this.#id),
    rejoin: () => this.member.rejoin(this.#id),
    reset: () => this.api.post(`/groups/${this.#id}/reset`),
  };
}
