// Trying again until the server answers.

import { backoffMs, connection } from "./live.js";

/** @param {number} ms */
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * Only a refusal ends the tries, so a step that is no longer wanted has to return.
 * @template T
 * @param {() => Promise<T>} step
 * @param {(error: import("./api.js").ApiError) => void} [onFailure]
 */
export async function retrying(step, onFailure) {
  for (let failures = 0; ; failures += 1) {
    try {
      return await step();
    } catch (error) {
      if (!error.isTemporary) throw error;
      onFailure?.(error);
      await untilReconnected(Math.max(backoffMs(failures), error.details.retry_after_ms ?? 0));
    }
  }
}

/** @param {number} longestMs */
async function untilReconnected(longestMs) {
  let stop = () => {};
  const reconnected = new Promise((resolve) => {
    stop = connection.watch((state) => state === "live" && resolve(state));
  });
  await Promise.race([reconnected, sleep(longestMs)]);
  stop();
}
