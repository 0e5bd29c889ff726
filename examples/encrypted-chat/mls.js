// All the cryptography. States and messages come and go as base64, ready to be saved or sent,
// so a step that fails leaves the caller's state as it was.

import { createHash, randomBytes } from "node:crypto";
import * as mls from "ts-mls";
import { defaultClientConfig } from "ts-mls/clientConfig.js";
import { ratchetTreeFromExtension } from "ts-mls/groupInfo.js";
import { makeKeyPackageRef } from "ts-mls/keyPackage.js";
import { decryptSenderData } from "ts-mls/privateMessage.js";

const suite = await mls.getCiphersuiteImpl(
  mls.getCiphersuiteFromName("MLS_128_DHKEMX25519_AES128GCM_SHA256_Ed25519"),
);

// A member is its handle, not its key, so one who returns with a new key replaces its old leaf.
const clientConfig = {
  ...defaultClientConfig,
  keyPackageEqualityConfig: {
    compareKeyPackages: (a, b) => handleOf(a.leafNode) === handleOf(b.leafNode),
    compareKeyPackageToLeafNode: (a, leaf) => handleOf(a.leafNode) === handleOf(leaf),
  },
};

const toText = (bytes) => Buffer.from(bytes).toString("base64");
const toBytes = (text) => new Uint8Array(Buffer.from(text, "base64"));
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));

const wrap = (wireformat, body) =>
  toText(mls.encodeMlsMessage({ version: "mls10", wireformat, ...body }));

function unwrap(text) {
  const decoded = mls.decodeMlsMessage(toBytes(text), 0);
  if (!decoded) throw new Error("it is not an MLS message");
  return decoded[0];
}

// The server delivers an epoch's messages before the commit that ends it, so old keys can go.
const pack = (state) =>
  toText(mls.encodeGroupState({ ...state, historicalReceiverData: new Map() }));
const unpack = (text) => ({ ...mls.decodeGroupState(toBytes(text), 0)[0], clientConfig });

// Others' proposals are kept for the commits that cite them. This client commits only its own.
const withoutProposals = (state) => ({ ...state, unappliedProposals: {} });

const handleOf = (leaf) => Buffer.from(leaf.credential.identity ?? []).toString();

function describe(leaf) {
  return { handle: handleOf(leaf), fingerprint: sha256(leaf.signaturePublicKey) };
}

function leavesOf(tree) {
  return tree.flatMap((node, at) => (node?.leaf ? { ...describe(node.leaf), index: at / 2 } : []));
}

export const membersOf = (state) => leavesOf(unpack(state).ratchetTree);
export const epochOf = (state) => Number(unpack(state).groupContext.epoch);
export const groupIdOf = (state) => hex(unpack(state).groupContext.groupId);
export const ownerOf = (keyPackage) => describe(unwrap(keyPackage).keyPackage.leafNode);

/** The epoch in which a message or a commit was made. */
export function epochOfMessage(text) {
  const { privateMessage, publicMessage } = unwrap(text);
  return Number((privateMessage ?? publicMessage.content).epoch);
}

export async function newIdentity(handle) {
  const keys = await suite.signature.keygen();
  return { handle, fingerprint: sha256(keys.publicKey), keys: mapValues(keys, toText) };
}

function generate({ handle, keys }) {
  const credential = { credentialType: "basic", identity: new TextEncoder().encode(handle) };
  const [capabilities, signing] = [mls.defaultCapabilities(), mapValues(keys, toBytes)];
  return mls.generateKeyPackageWithKey(
    credential,
    capabilities,
    mls.defaultLifetime,
    [],
    signing,
    suite,
  );
}

export async function newKeyPackage(identity) {
  const { publicPackage, privatePackage } = await generate(identity);
  return {
    ref: hex(await makeKeyPackageRef(publicPackage, suite.hash)),
    published: wrap("mls_key_package", { keyPackage: publicPackage }),
    secrets: mapValues(privatePackage, toText),
  };
}

export async function newGroup(identity) {
  const { publicPackage, privatePackage } = await generate(identity);
  const id = new Uint8Array(randomBytes(16));
  return pack(await mls.createGroup(id, publicPackage, privatePackage, [], suite, clientConfig));
}

/** Gives the state, and which of the key packages the Welcome was for. */
export async function join(text, keyPackages) {
  const { welcome } = unwrap(text);
  const refs = welcome.secrets.map(({ newMember }) => hex(newMember));
  const used = keyPackages.find(({ ref }) => refs.includes(ref));
  if (!used) throw new Error("it is for a key package that this client does not have");
  const [{ keyPackage }, secrets] = [unwrap(used.published), mapValues(used.secrets, toBytes)];
  const state = await mls.joinGroup(
    welcome,
    keyPackage,
    secrets,
    mls.emptyPskIndex,
    suite,
    undefined,
    undefined,
    clientConfig,
  );
  return { state: pack(state), used };
}

/** A draft is a body for the commit route, and the state to adopt if that commit wins. */
async function draft(state, commit, fields) {
  const groupInfo = await mls.createGroupInfoWithExternalPubAndRatchetTree(state, [], suite);
  const body = {
    commit: wrap("mls_public_message", { publicMessage: commit }),
    group_info: wrap("mls_group_info", { groupInfo }),
    mls_group_id: hex(state.groupContext.groupId),
    ...fields,
  };
  return { body, state: pack(state) };
}

// Commits are public messages: they say nothing that the server does not know, and one that is
// refused has used up no key.
async function draftProposals(state, extraProposals, fields) {
  const { newState, commit, welcome } = await mls.createCommit(
    { state: withoutProposals(unpack(state)), cipherSuite: suite },
    { extraProposals, wireAsPublicMessage: true, ratchetTreeExtension: true },
  );
  const wrapped = welcome && wrap("mls_welcome", { welcome });
  return draft(newState, commit.publicMessage, { ...fields, welcome: wrapped });
}

export const draftRotation = (state) => draftProposals(state, [], {});

export function draftAddition(state, text) {
  const { keyPackage } = unwrap(text);
  const proposal = { proposalType: "add", add: { keyPackage } };
  return draftProposals(state, [proposal], { added: [handleOf(keyPackage.leafNode)] });
}

export function draftRemoval(state, removed) {
  const proposals = membersOf(state)
    .filter(({ handle }) => removed.includes(handle))
    .map(({ index }) => ({ proposalType: "remove", remove: { removed: index } }));
  return draftProposals(state, proposals, { removed });
}

/** An external commit, which needs no state. */
export async function draftReturn(identity, text) {
  const { groupInfo } = unwrap(text);
  const leaves = leavesOf(ratchetTreeFromExtension(groupInfo) ?? []);
  const hasOldLeaf = leaves.some(({ handle }) => handle === identity.handle);
  const { publicPackage, privatePackage } = await generate(identity);
  const { newState, publicMessage } = await mls.joinGroupExternal(
    groupInfo,
    publicPackage,
    privatePackage,
    hasOldLeaf,
    suite,
    undefined,
    clientConfig,
  );
  return draft(newState, publicMessage, {});
}

export async function encrypt(state, text) {
  const before = unpack(state);
  const { newState, privateMessage } = await mls.createApplicationMessage(
    withoutProposals(before),
    new TextEncoder().encode(text),
    suite,
  );
  return {
    state: pack({ ...before, secretTree: newState.secretTree }),
    ciphertext: wrap("mls_private_message", { privateMessage }),
  };
}

/** Takes a commit, a proposal or a ciphertext. Only the last has a `text` and a `sender`. */
export async function receive(state, text) {
  const [before, message] = [unpack(state), unwrap(text)];
  const result = await mls.processMessage(message, before, mls.emptyPskIndex, mls.acceptAll, suite);
  if (result.kind !== "applicationMessage") return { state: pack(result.newState) };
  // The sender is the leaf that signed, whatever the server says.
  const { senderDataSecret } = before.keySchedule;
  const { leafIndex } = await decryptSenderData(message.privateMessage, senderDataSecret, suite);
  return {
    state: pack(result.newState),
    sender: handleOf(before.ratchetTree[2 * leafIndex].leaf),
    text: new TextDecoder().decode(result.message),
  };
}
