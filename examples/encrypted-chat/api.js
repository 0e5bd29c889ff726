// Moothall's HTTP routes and its WebSocket. Nothing here knows of MLS.

import { setTimeout as sleep } from "node:timers/promises";
import WebSocket from "ws";

const TIMEOUT_MS = 30_000;
const PAUSES_MS = [100, 500, 2000, 5000];
const FINAL_CLOSE_CODES = [1008, 4401, 4403];
const SILENCE_MS = 90_000; // two of the server's pings

/** The server said no, and changed nothing. After any other error, a request may have landed. */
export class Refusal extends Error {
  constructor({ code, message }) {
    super(`${message} (${code})`);
    this.code = code;
  }
}

export class Api {
  constructor(url, key) {
    this.base = `${url.replace(/\/$/, "")}/v1`;
    this.key = key;
  }

  async call(method, path, body) {
    const response = await fetch(this.base + path, {
      method,
      headers: { authorization: `Bearer ${this.key}` },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const text = await response.text();
    if (response.ok) return text && JSON.parse(text);
    if (response.status < 500 && response.status !== 429) throw new Refusal(JSON.parse(text));
    throw new Error(`The server answered ${response.status}.`);
  }

  get(path) {
    return this.call("GET", path);
  }

  post(path, body) {
    return this.call("POST", path, body);
  }

  /** For a request that does no harm when it lands twice. */
  async insist(path, body) {
    for (const pause of PAUSES_MS) {
      try {
        return await this.post(path, body);
      } catch (error) {
        if (error instanceof Refusal) throw error;
        await sleep(pause);
      }
    }
    return this.post(path, body);
  }

  async encryptedGroups() {
    const groups = [];
    let page;
    do {
      page = await this.get(`/groups?limit=100${page ? `&cursor=${page.next_cursor}` : ""}`);
      groups.push(...page.data);
    } while (page.has_more);
    return groups.filter((group) => group.encryption === "mls");
  }

  /** Observes, so that nothing counts as delivered before it is saved. Reconnects by itself. */
  watch(onFrame, onShutOut, failures = 0) {
    const socket = new WebSocket(`${this.base.replace(/^http/, "ws")}/ws`);
    const watchdog = setTimeout(() => socket.terminate(), SILENCE_MS);
    const hello = { type: "hello", api_key: this.key, observe: true };
    socket.on("open", () => socket.send(JSON.stringify(hello)));
    socket.on("ping", () => watchdog.refresh());
    socket.on("message", (data) => {
      const frame = JSON.parse(data);
      if (frame.type === "hello.ok") failures = 0;
      onFrame(frame);
    });
    socket.on("error", () => {}); // "close" follows
    socket.on("close", (code, reason) => {
      clearTimeout(watchdog);
      if (FINAL_CLOSE_CODES.includes(code)) return onShutOut(new Error(`Shut out: ${reason}`));
      const pause = PAUSES_MS[failures] ?? PAUSES_MS.at(-1);
      setTimeout(() => this.watch(onFrame, onShutOut, failures + 1), pause);
    });
  }
}
