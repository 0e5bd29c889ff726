import { useEffect, useState } from "preact/hooks";
import { highlighted } from "../../lib/highlighting.js";
import { html } from "../../lib/html.js";
import { longText } from "../../lib/long-text.js";
import { CopyButton } from "../parts.js";

/** `whole` gives what to copy, if only the start of the code is shown. */
export function Code({ code, language, pattern, whole = () => code }) {
  const [coloured, setColoured] = useState({});
  useEffect(() => {
    let isCurrent = true;
    highlighted(code, language)
      .then((elements) => isCurrent && elements && setColoured({ code, elements }))
      .catch(() => {}); // it reads well enough without colours
    return () => (isCurrent = false);
  }, [code, language]);
  const isColoured = coloured.code === code && !pattern?.test(code);
  const shown = isColoured ? coloured.elements : longText(code, pattern);
  return html`<div class="code-block">
    <pre tabindex="0"><code>${shown}</code></pre>
    <${CopyButton} label="Copy code" text=${whole} />
  </div>`;
}
