// The one helper behind every form.
//
// A form holds only what the user has changed. Its other fields show the server's values, and follow
// them. A request that is repeated with the same content has the same idempotency key.

import { useRef, useState } from "preact/hooks";
import { call, newId } from "./api.js";
import { useAction } from "./hooks.js";

/**
 * @template V
 * @typedef {object} Submission
 * @property {V} values
 * @property {Partial<V>} changed those that differ from the form's `initial` values
 * @property {(method: string, route: string, body: object) => Promise<any>} send once per submission
 */

/**
 * By the code of a refusal, or by the API's name for a field at fault: the form's field that it
 * concerns, and what to say there.
 * @typedef {Record<string, [field: string, words: string]>} Problems
 */

/** A refusal that the form itself makes. */
export class FieldError extends Error {
  /**
   * @param {string} field
   * @param {string} message
   */
  constructor(field, message) {
    super(message);
    this.field = field;
  }
}

/**
 * @template {Record<string, any>} V
 * @param {{initial: V, submit: (_: Submission<V>) => Promise<unknown>, problems?: Problems}} _
 */
export function useForm({ initial, submit, problems = {} }) {
  const [edits, setEdits] = useState(/** @type {Partial<V>} */ ({}));
  const attempt = useRef({ content: "", idempotencyKey: "", body: {} });
  const [action, beingSaved] = [useAction(), useRef("")];
  const values = { ...initial, ...edits };
  const changed = only(edits, (name) => edits[name] !== initial[name]);
  const fault = action.error && locate(action.error, problems);

  /** @type {Submission<V>["send"]} The first body is kept, since it may hold a time or an id. */
  function send(method, route, body) {
    const content = JSON.stringify([method, route, values]);
    if (content !== attempt.current.content)
      attempt.current = { content, idempotencyKey: newId(), body };
    return call(method, route, attempt.current.body, attempt.current);
  }

  async function step() {
    try {
      await submit({ values, changed, send });
      attempt.current.content = "";
    } catch (error) {
      if (!error.isTemporary) attempt.current.content = "";
      throw error;
    }
  }

  async function save() {
    // The fields keep their values until the page has caught up, so a double click may fall there.
    const content = JSON.stringify(values);
    if (content === beingSaved.current) return;
    beingSaved.current = content;
    // What was typed while it was being saved stays.
    if (await action.run(step)) setEdits((now) => only(now, (name) => now[name] !== edits[name]));
    if (content === beingSaved.current) beingSaved.current = "";
  }

  /**
   * A field that is put back follows the server again, unless a save is about to change it there.
   * @param {Partial<V>} changes
   */
  function change(changes) {
    const isPutBack = (/** @type {string} */ name) =>
      !action.busy && name in changes && changes[name] === initial[name];
    setEdits((now) => only({ ...now, ...changes }, (name) => !isPutBack(name)));
  }

  return {
    ...action,
    /** What went wrong, if it concerns no one field. */
    error: fault?.field ? null : fault,
    values,
    changed,
    isChanged: Object.keys(changed).length > 0,
    change,
    save,

    /** @param {Event} event */
    onSubmit(event) {
      event.preventDefault();
      save();
    },

    /**
     * The properties of a `Field`.
     * @param {keyof V & string} name
     */
    field: (name) => ({
      name,
      value: values[name],
      error: fault?.field === name ? fault : null,
      onInput: (/** @type {On<HTMLInputElement>} */ { currentTarget }) =>
        change(/** @type {Partial<V>} */ ({ [name]: currentTarget.value })),
    }),

    /**
     * The properties of a `Check`.
     * @param {keyof V & string} name
     */
    check: (name) => ({
      checked: values[name],
      set: (/** @type {boolean} */ on) => change(/** @type {Partial<V>} */ ({ [name]: on })),
    }),
  };
}

/**
 * @template {object} T
 * @param {T} fields
 * @param {(name: string) => boolean} isKept
 */
export const only = (fields, isKept) =>
  /** @type {Partial<T>} */ (
    Object.fromEntries(Object.entries(fields).filter(([name]) => isKept(name)))
  );

/**
 * @param {Error & {code?: string, details?: {field?: string}, field?: string}} error
 * @param {Problems} problems
 */
function locate(error, problems) {
  const known = problems[error.code ?? ""] ?? problems[error.details?.field?.split(".")[0] ?? ""];
  return known ? Object.assign(error, { field: known[0], message: known[1] }) : error;
}
