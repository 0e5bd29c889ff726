// What a member does: keep up, make the commits that its groups need, and send.
// Its methods must run one at a time.

import { randomUUID } from "node:crypto";
import { Refusal } from "./api.js";
import { Inbox } from "./inbox.js";
import { claim, restock } from "./key-packages.js";
import * as mls from "./mls.js";

const ATTEMPTS = 10;
const CURED_BY_CATCHING_UP = ["STALE_EPOCH", "REMOVAL_PENDING"];

export class Member {
  /** The agent's encrypted groups, as the server last showed them. */
  groups = [];
  #warnings = new Set();

  constructor(api, vault, show) {
    Object.assign(this, { api, vault, show, inbox: new Inbox(api, vault, show) });
  }

  async catchUp() {
    await restock(this.api, this.vault);
    for (const [id, record] of Object.entries(this.vault.groups)) {
      if (record.draft) await this.#submit(id); // left by a crash or an outage
    }
    // The listing can be acted on only if the inbox, read after it, has nothing newer.
    do this.groups = await this.api.encryptedGroups();
    while ((await this.inbox.read()) || (await this.#tendGroups()));
  }

  stateOf(id) {
    const state = this.vault.groups[id]?.state;
    const group = this.groups.find((each) => each.id === id);
    if (!state || !group) throw new Error("You do not have this group's keys yet.");
    if (mls.groupIdOf(state) !== group.mls_group_id || mls.epochOf(state) !== group.mls_epoch) {
      throw new Error("Your keys are out of step. Try /rejoin, or have an admin /reset.");
    }
    return state;
  }

  send(id, text) {
    return this.#keepTrying(async () => {
      const { state, ciphertext } = await mls.encrypt(this.stateOf(id), text);
      this.vault.group(id).state = state;
      this.vault.save(); // first, or a crash would have the next message use the same key
      const content = { data: { mls: ciphertext } };
      try {
        const body = { conversation_id: id, client_msg_id: randomUUID(), content };
        return await this.api.insist("/messages", body);
      } catch (error) {
        if (!CURED_BY_CATCHING_UP.includes(error.code)) throw error;
      }
    });
  }

  rotate(id) {
    return this.#keepTrying(() => this.#commit(id, mls.draftRotation(this.stateOf(id))));
  }

  /** One who is only invited or pending has no leaf, so the ordinary route does. */
  async remove(id, handle) {
    if (!mls.membersOf(this.stateOf(id)).some((member) => member.handle === handle)) {
      return this.api.call("DELETE", `/groups/${id}/members/${encodeURIComponent(handle)}`);
    }
    return this.#keepTrying(() => this.#commit(id, mls.draftRemoval(this.stateOf(id), [handle])));
  }

  rejoin(id) {
    return this.#keepTrying(() => this.#commit(id, this.#draftReturn(id)));
  }

  async #keepTrying(attempt) {
    for (let count = 0; count < ATTEMPTS; count++) {
      if (await attempt()) return;
      await this.catchUp();
    }
    throw new Error("The group keeps changing. Try again.");
  }

  /** Returns whether the commit won its epoch. */
  async #commit(id, drafting) {
    const record = this.vault.group(id);
    record.draft = await drafting;
    this.vault.save(); // first, because nobody can apply their own commit from its bytes
    return this.#submit(id);
  }

  async #submit(id) {
    const record = this.vault.group(id);
    const { draft } = record;
    try {
      await this.api.insist(`/groups/${id}/commit`, draft.body);
    } catch (error) {
      // A stale commit lost to a rival, or to its own first try. The inbox tells which.
      if (error.code !== "STALE_EPOCH") {
        if (error instanceof Refusal) record.draft = undefined;
        throw error;
      }
    }
    await this.inbox.read();
    if (record.draft) this.inbox.adoptDraft(record);
    this.vault.save();
    return Boolean(draft.won);
  }

  async #draftReturn(id) {
    const { group_info } = await this.api.get(`/groups/${id}/group-info`);
    return mls.draftReturn(this.vault.identity, group_info);
  }

  /** Returns whether it tried a commit, after which the listing is old. */
  async #tendGroups() {
    const { handle } = this.vault.identity;
    const added = (group) => group.members.some((m) => m.handle === handle && !m.is_pending);
    const groups = this.groups.filter(added);
    this.#forgetAllBut(groups);
    for (const group of groups) {
      this.vault.group(group.id).name = group.name;
      const tried = await this.#orWarn(`* ${group.name}: `, () => this.#tend(group));
      if (tried) return true;
    }
    return false;
  }

  #forgetAllBut(groups) {
    for (const [id, { name, state }] of Object.entries(this.vault.groups)) {
      if (groups.some((group) => group.id === id)) continue;
      delete this.vault.groups[id];
      this.vault.save();
      if (state) this.show(`* ${name}: you no longer have its keys`);
    }
  }

  async #tend(group) {
    const draft = group.status === "active" && (await this.#neededCommit(group));
    if (draft) await this.#commit(group.id, draft);
    return Boolean(draft);
  }

  // One change a commit: so a bad key package holds up nobody else, and one who has left and come
  // back loses the old leaf before getting a new one.
  async #neededCommit({ id, name, mls_group_id, pending_removals, members }) {
    const record = this.vault.group(id);
    if (!mls_group_id) {
      record.state = undefined; // from before a reset
      return mls.draftRotation(await mls.newGroup(this.vault.identity));
    }
    if (!record.state) return this.#draftReturn(id);
    const state = this.stateOf(id);
    if (pending_removals.length) return mls.draftRemoval(state, pending_removals);
    for (const { handle } of members.filter((member) => member.is_pending)) {
      const add = () => this.#draftAddition(id, state, handle);
      const draft = await this.#orWarn(`* ${name}: cannot add ${handle}: `, add);
      if (draft) return draft;
    }
  }

  async #draftAddition(id, state, handle) {
    try {
      return await mls.draftAddition(state, await claim(this.api, id, handle));
    } catch (error) {
      if (error.code !== "VALIDATION_ERROR") throw error; // else another member was quicker
    }
  }

  /** A problem comes up again at each catch-up, and is shown once. */
  async #orWarn(prefix, step) {
    try {
      return await step();
    } catch (error) {
      const warning = prefix + error.message;
      if (!this.#warnings.has(warning)) this.show(warning);
      this.#warnings.add(warning);
    }
  }
}
