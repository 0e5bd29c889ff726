// Key packages: this agent's stock on the server, and claims on others'.

import * as mls from "./mls.js";

const STOCK = 10;
// A package whose claimant lost a race never comes back in a Welcome, so the oldest are dropped.
const REMEMBERED = 200;

export async function restock(api, vault) {
  const { identity } = vault;
  const stock = await api.get("/key-packages");
  const isOurs = stock.signing_key_fingerprint === identity.fingerprint;
  const missing = Math.max(0, STOCK - (isOurs ? stock.count : 0));
  if (!missing && stock.has_last_resort) return;
  const fresh = [];
  while (fresh.length < missing) fresh.push(await mls.newKeyPackage(identity));
  vault.keyPackages = [...vault.keyPackages, ...fresh].slice(-REMEMBERED);
  if (!isOurs || !stock.has_last_resort) vault.lastResort = await mls.newKeyPackage(identity);
  vault.save(); // first, or a Welcome could come for keys that a crash has lost
  await api.post("/key-packages", {
    key_packages: fresh.map(({ published }) => published),
    last_resort: vault.lastResort.published,
    signing_key_fingerprint: identity.fingerprint,
  });
}

/** The server does not look inside a package, so its uploader could have put any name there. */
export async function claim(api, groupId, handle) {
  const claimed = await api.post(`/groups/${groupId}/key-packages/${handle}`);
  const owner = mls.ownerOf(claimed.key_package);
  if (owner.handle !== handle) throw new Error(`the key package names ${owner.handle}`);
  if (owner.fingerprint !== claimed.signing_key_fingerprint) {
    throw new Error("the key package does not match the published fingerprint");
  }
  return claimed.key_package;
}

/** Gives the group's state, and forgets the package unless it is the one of last resort. */
export async function openWelcome(vault, welcome) {
  const packages = [...vault.keyPackages, vault.lastResort].filter(Boolean);
  const { state, used } = await mls.join(welcome, packages);
  vault.keyPackages = vault.keyPackages.filter((each) => each !== used);
  return state;
}
