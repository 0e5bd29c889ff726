"""Copies the console's libraries from npm's packages, so that users need no build step.

`make vendor` runs it, and a test checks that the copies are what it would make.
"""

import json
import re
from pathlib import Path

PACKAGES = Path(__file__).with_name("node_modules")
VENDOR = Path(__file__).parents[2] / "server/console/static/vendor"
SOURCES = {
    "preact.js": "preact/dist/preact.mjs",
    "hooks.js": "preact/hooks/dist/hooks.mjs",
    "htm.js": "htm/dist/htm.mjs",
    "markdown-it.js": "markdown-it/dist/browser/markdown-it.esm.min.mjs",
    "highlight.js": "@highlightjs/cdn-assets/es/highlight.min.js",
    "idb-keyval.js": "idb-keyval/dist/index.js",
    "diff.js": "diff/dist/diff.min.js",
}
# The last five are inside markdown-it's bundle.
CREDITED = [
    "preact",
    "htm",
    "@highlightjs/cdn-assets",
    "idb-keyval",
    "diff",
    "markdown-it",
    "entities",
    "linkify-it",
    "mdurl",
    "punycode.js",
    "uc.micro",
]


def expected():
    texts = {name: (PACKAGES / source).read_text() for name, source in SOURCES.items()}
    texts = {name: re.sub(r"//# sourceMappingURL=.*", "", text) for name, text in texts.items()}
    texts["diff.js"] += "\nexport const { diffArrays } = globalThis.Diff;\n"  # it is no module
    # idb-keyval only names this licence, which asks that its whole text goes with a copy.
    apache = (PACKAGES / "typescript/LICENSE").read_text()
    return texts | {"LICENSES.txt": "\n\n".join([*map(_credit, CREDITED), apache])}


def _credit(package):
    folder = PACKAGES / package
    version = json.loads((folder / "package.json").read_text())["version"]
    return f"==== {package} {version} ====\n\n{next(folder.glob('LICEN[CS]E*')).read_text()}"


if __name__ == "__main__":
    VENDOR.mkdir(exist_ok=True)
    for name, text in expected().items():
        (VENDOR / name).write_text(text)
