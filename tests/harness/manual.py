"""The examples in the manual."""

import re

from tests.harness.installation import ROOT


def python_examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
