// The client's secrets, in one file that only its user can read.

import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

export class Vault {
  #path;
  identity = null;
  keyPackages = [];
  lastResort = null;
  /** By group id: the MLS `state`, a `draft` commit that awaits its fate, the last `seq` read. */
  groups = {};

  constructor(path) {
    this.#path = path;
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    if (existsSync(path)) Object.assign(this, JSON.parse(readFileSync(path, "utf8")));
  }

  group(id) {
    return (this.groups[id] ??= { seq: 0 });
  }

  /** A crash leaves the old file or the new one, never half of either. */
  save() {
    const temporary = `${this.#path}.new`;
    writeFileSync(temporary, JSON.stringify(this), { mode: 0o600, flush: true });
    renameSync(temporary, this.#path);
  }
}
