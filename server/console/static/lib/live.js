// The WebSocket. It observes, so the agent's inbox stays as it is, and it resumes from its cursor.

import { useLayoutEffect, useRef } from "preact/hooks";
import { parse, signOutIfBarred } from "./api.js";
import { Value } from "./value.js";

const LONGEST_RETRY_MS = 5_000;
const PING_MS = 20_000;

/** "connecting", "live" or "reconnecting". */
export const connection = new Value("connecting");
/** Counts the times that the place in the log was lost, after which every view starts afresh. */
export const restarts = new Value(0);

const frames = new Value(null);
let current = null;

export const emit = (type, payload) => frames.set({ type, payload });

export const onFrame = (listener) => frames.watch(({ type, payload }) => listener(type, payload));

export function useFrames(listener) {
  const latest = useRef();
  latest.current = listener;
  // A plain effect waits for the next paint, and frames that came before it would be lost.
  useLayoutEffect(() => onFrame((type, payload) => latest.current(type, payload)), []);
}

export function sendFrame(type, payload) {
  if (connection.now === "live") current?.send({ type, payload });
}

export class Live {
  #key;
  #cursor = null;
  #socket = null;
  #failures = 0;
  #timer;

  constructor(key) {
    this.#key = key;
    current = this;
    connection.set("connecting");
    this.#open();
  }

  send(frame) {
    this.#socket.send(JSON.stringify(frame));
  }

  close() {
    clearTimeout(this.#timer);
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
  }

  #open() {
    this.#socket = new WebSocket(new URL("v1/ws", location.href.replace(/^http/, "ws")));
    this.#socket.onopen = () =>
      this.send({ type: "hello", api_key: this.#key, observe: true, cursor: this.#cursor });
    this.#socket.onmessage = ({ data }) => this.#receive(parse(data));
    this.#socket.onclose = () => this.#retry();
    this.#after(PING_MS, () => this.#retry());
  }

  #receive({ type, payload, cursor }) {
    this.#after(PING_MS, () => this.#ping());
    if (type === "hello.ok") {
      if (this.#cursor === null && connection.now === "reconnecting")
        restarts.set(restarts.now + 1);
      this.#cursor = cursor;
      this.#failures = 0;
      connection.set("live");
    } else if (type === "message.new") {
      this.#cursor = payload.delivery_id;
    } else if (type === "error") {
      if (payload.code === "STALE_CURSOR") this.#cursor = null;
      signOutIfBarred(payload);
    }
    emit(type, payload);
  }

  /** A browser is never told of a connection that died in silence. */
  #ping() {
    this.send({ type: "ping" });
    this.#after(PING_MS / 2, () => this.#retry());
  }

  #retry() {
    this.close();
    connection.set("reconnecting");
    const delay = Math.min(250 * 2 ** this.#failures++, LONGEST_RETRY_MS);
    this.#after(delay * (0.75 + Math.random() / 2), () => this.#open());
  }

  #after(ms, step) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(step, ms);
  }
}
