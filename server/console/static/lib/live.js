// The WebSocket. It observes, so the agent's inbox stays as it is, and it resumes from its cursor.

import { useLayoutEffect, useRef } from "preact/hooks";
import { dropKeyIfBarred, parse } from "./api.js";
import { Value } from "./value.js";

const LONGEST_RETRY_MS = 5_000;
const PING_MS = 20_000;

/** @typedef {"connecting" | "live" | "reconnecting"} Connection */

export const connection = new Value(/** @type {Connection} */ ("connecting"));
/** Counts the times that the server had another log, after which every view starts afresh. */
export const restarts = new Value(0);
/** @type {Value<Api.Frame>} */
export const frames = new Value({ type: "", payload: {} });

/** @type {Live | undefined} */
let current;

/** @param {(frame: Api.Frame) => void} listener */
export function useFrames(listener) {
  const latest = useRef(listener);
  latest.current = listener;
  // A plain effect waits for the next paint, and frames that came before it would be lost.
  useLayoutEffect(() => frames.watch((frame) => latest.current(frame)), []);
}

/**
 * @param {string} type
 * @param {object} payload
 */
export function sendFrame(type, payload) {
  if (connection.now === "live") current?.send({ type, payload });
}

/**
 * How long to wait before the next try. It is spread, so that pages do not all come back at once.
 * @param {number} failures
 */
export const backoffMs = (failures) =>
  Math.min(250 * 2 ** failures, LONGEST_RETRY_MS) * (0.75 + Math.random() / 2);

export class Live {
  #key;
  /** @type {string | null} */
  #cursor = null;
  #socket;
  #failures = 0;
  #timer = 0;
  #isStale = false;

  /** @param {string} key */
  constructor(key) {
    this.#key = key;
    current = this;
    connection.set("connecting");
    this.#socket = this.#open();
  }

  /** @param {object} frame */
  send(frame) {
    this.#socket.send(JSON.stringify(frame));
  }

  close() {
    this.#hangUp();
    if (current === this) connection.set("connecting");
  }

  #hangUp() {
    clearTimeout(this.#timer);
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
  }

  #open() {
    const socket = new WebSocket(new URL("v1/ws", location.href.replace(/^http/, "ws")));
    const hello = { type: "hello", api_key: this.#key, observe: true, capabilities: ["changes"] };
    socket.onopen = () => this.send({ ...hello, cursor: this.#cursor });
    socket.onmessage = ({ data }) => this.#receive(parse(data));
    socket.onclose = () => this.#retry();
    this.#after(PING_MS, () => this.#retry());
    return socket;
  }

  /** @param {Api.Frame & {cursor: string}} frame */
  #receive({ type, payload = {}, cursor }) {
    this.#after(PING_MS, () => this.#ping());
    if (type === "hello.ok") {
      if (this.#isStale) restarts.set(restarts.now + 1);
      this.#isStale = false;
      this.#cursor = cursor;
      this.#failures = 0;
      connection.set("live");
    } else if (type === "message.new") {
      this.#cursor = payload.delivery_id;
    } else if (type === "error") {
      if (payload.code === "STALE_CURSOR") [this.#cursor, this.#isStale] = [null, true];
      dropKeyIfBarred(payload);
    }
    frames.set({ type, payload });
  }

  /** A browser is never told of a connection that died in silence. */
  #ping() {
    this.send({ type: "ping" });
    this.#after(PING_MS / 2, () => this.#retry());
  }

  #retry() {
    this.#hangUp();
    connection.set("reconnecting");
    this.#after(backoffMs(this.#failures++), () => (this.#socket = this.#open()));
  }

  /**
   * @param {number} ms
   * @param {() => void} step
   */
  #after(ms, step) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(step, ms);
  }
}
