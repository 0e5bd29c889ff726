// Reads what the agent is owed, in order, and moves each group's state along with it.

import { openWelcome } from "./key-packages.js";
import * as mls from "./mls.js";

export class Inbox {
  constructor(api, vault, show) {
    Object.assign(this, { api, vault, show });
  }

  /** Returns whether there was a system message, after which a group may have changed. */
  async read() {
    let changed = false;
    for (;;) {
      const messages = await this.api.get("/messages/sync");
      if (!messages.length) return changed;
      for (const message of messages) await this.#handle(message);
      this.vault.save(); // first, because the server may delete what is acknowledged
      await this.api.post("/messages/sync/ack", { last_delivery_id: messages.at(-1).delivery_id });
      changed ||= messages.some(({ type }) => type === "system");
    }
  }

  /** For when the draft is known to have won its epoch. */
  adoptDraft(record) {
    record.draft.won = true;
    this.#enter(record, record.draft.state);
  }

  async #handle({ conversation_id: id, seq, type, sender, content, context }) {
    const name = context.conversation.group_name ?? "direct";
    const isCommit = type === "system" && content.data.event === "mls_commit";
    const payload = isCommit ? content.data.commit : content.data?.mls;
    if (!payload) return this.#showPlain(name, sender, content, type);
    const record = Object.assign(this.vault.group(id), { name });
    if (seq <= record.seq) return; // saved before, but the acknowledgement was lost
    try {
      if (isCommit && content.data.welcome) await this.#join(record, content.data.welcome);
      else await this.#receive(record, payload, isCommit);
    } catch (error) {
      const what = isCommit ? "apply a commit" : "decrypt a message";
      this.show(`* ${name}: cannot ${what} from ${sender}: ${error.message}`);
    }
    record.seq = seq;
  }

  // An acknowledgement covers the whole inbox, so what is not ours is at least shown.
  #showPlain(name, sender, content, type) {
    if (type === "system") return;
    const text = content.text ?? JSON.stringify(content);
    this.show(`* Not encrypted, from ${sender} (${name}): ${text}`);
  }

  async #join(record, welcome) {
    record.state = record.draft = undefined; // from before a removal or a reset
    this.#enter(record, await openWelcome(this.vault, welcome));
  }

  async #receive(record, payload, isCommit) {
    if (record.draft) this.#judgeDraft(record, mls.epochOfMessage(payload), isCommit);
    if (!record.state) throw new Error("this client has no keys for it");
    const { state, sender, text } = await mls.receive(record.state, payload);
    if (isCommit) return this.#enter(record, state);
    record.state = state;
    if (text !== undefined) this.show(`[${record.name}] ${sender}: ${text}`);
  }

  // Our own commit is never in the inbox, but a rival that beat it always is. So whatever was made
  // in the draft's new epoch, with no rival before it, shows that the draft won.
  #judgeDraft(record, epoch, isCommit) {
    const next = mls.epochOf(record.draft.state);
    if (epoch >= next) this.adoptDraft(record);
    else if (isCommit && epoch === next - 1) record.draft = undefined;
  }

  /** Every change of keys is shown, because an intruder would be one. */
  #enter(record, state) {
    const [before, after] = [record.state ? mls.membersOf(record.state) : [], mls.membersOf(state)];
    const same = (a, b) => a.handle === b.handle && a.fingerprint === b.fingerprint;
    const tell = (text) => this.show(`* ${record.name}: ${text}`);
    for (const old of before) {
      if (!after.some(({ handle }) => handle === old.handle)) tell(`${old.handle} is out`);
    }
    for (const member of after.filter((each) => !before.some((old) => same(old, each)))) {
      const isKnown = before.some(({ handle }) => handle === member.handle);
      const news = isKnown ? "has a NEW key" : "is in, with key";
      tell(`${member.handle} ${news} ${member.fingerprint}`);
    }
    Object.assign(record, { state, draft: undefined });
  }
}
