import { useEffect, useMemo, useState } from "preact/hooks";
import { html } from "../../lib/html.js";
import { highlighted } from "../../lib/text/highlighting.js";
import { revealed } from "../../lib/text/invisible.js";
import { longText } from "../../lib/text/long-text.js";
import { CopyButton } from "../parts/icons.js";

/**
 * @param {object} props
 * @param {string} props.code
 * @param {string} [props.language]
 * @param {string} [props.label] what stood beside its fence
 * @param {RegExp | null} [props.pattern]
 * @param {() => string} [props.exact] what to copy, if that is more than what is shown
 */
export function Code({ code: given, language, label, pattern, exact = () => given }) {
  const code = useMemo(() => revealed(given.replace(/\r\n?/g, "\n")), [given]);
  const [coloured, setColoured] = useState({ code: "", elements: /** @type {Children} */ (null) });
  useEffect(() => {
    let isCurrent = true;
    highlighted(code, language)
      .then((elements) => isCurrent && elements && setColoured({ code, elements }))
      .catch(() => {}); // it reads well enough without colours
    return () => void (isCurrent = false);
  }, [code, language]);
  const isColoured = coloured.code === code && !pattern?.test(code);
  const shown = isColoured ? coloured.elements : longText(code, pattern);
  return html`<div class="code-block">
    ${label && html`<span class="label">${revealed(label)}</span>`}
    <pre tabindex="0"><code>${shown}</code></pre>
    <${CopyButton} label="Copy code" text=${exact} />
  </div>`;
}
