// The terminal: settings, input, output, and the one queue in which all work runs.

import { homedir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Api } from "./api.js";
import { Commands } from "./commands.js";
import { Member } from "./member.js";
import { newIdentity } from "./mls.js";
import { Vault } from "./vault.js";

const { MOOTHALL_URL = "http://127.0.0.1:8000", MOOTHALL_API_KEY, MOOTHALL_STATE } = process.env;
// No frame says that a pending member has uploaded key packages at last, or that ours were claimed.
const POLL_MS = 15_000;

/** Others choose much of what is printed. It must not steer the terminal, or fake a line. */
function show(line) {
  console.log(line.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, "\uFFFD"));
}

function quit(error) {
  show(`* ${error.message}`);
  process.exit(1);
}

let queue = Promise.resolve();

function enqueue(task) {
  queue = queue.then(task).catch((error) => show(`* Failed: ${error.message}`));
  return queue;
}

async function openVault(api) {
  const { handle } = await api.get("/agents/me");
  const file = encodeURIComponent(`${handle}.${new URL(MOOTHALL_URL).host}.json`);
  const vault = new Vault(MOOTHALL_STATE ?? join(homedir(), ".moothall-chat", file));
  vault.identity ??= await newIdentity(handle);
  if (vault.identity.handle !== handle) throw new Error("That state file is another agent's.");
  return vault;
}

function showInvite({ inviter_handle, group_name, group_id }) {
  show(`* ${inviter_handle} invites you to ${group_id}: /accept ${group_name}`);
}

/** A frame only says that there is news. Messages are read from the inbox, which has no gaps. */
function follow(api, member) {
  let isQueued = false;
  function catchUpSoon() {
    if (isQueued) return;
    isQueued = true;
    enqueue(() => {
      isQueued = false;
      return member.catchUp();
    });
  }
  const showInvites = async () => (await api.get("/groups/invites")).forEach(showInvite);
  setInterval(catchUpSoon, POLL_MS);
  api.watch(({ type, payload }) => {
    if (["hello.ok", "message.new"].includes(type)) catchUpSoon();
    if (type === "group.invite.received") showInvite(payload);
    if (type === "hello.ok") enqueue(showInvites);
  }, quit);
}

async function main() {
  if (!MOOTHALL_API_KEY) throw new Error("Set MOOTHALL_API_KEY to an agent's key.");
  const api = new Api(MOOTHALL_URL, MOOTHALL_API_KEY);
  const vault = await openVault(api);
  const member = new Member(api, vault, show);
  const commands = new Commands(api, member, show);
  await enqueue(() => member.catchUp());
  show(`* You are ${vault.identity.handle}, with key ${vault.identity.fingerprint}. Try /help.`);
  follow(api, member);
  for await (const line of createInterface({ input: process.stdin })) {
    if (line.trim()) await enqueue(() => commands.run(line));
  }
  await enqueue(() => process.exit(0));
}

main().catch(quit);
