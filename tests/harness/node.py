"""Node.js, which a developer may not have."""

import pytest

from tests.harness.installation import ROOT
from tests.harness.services import installed


def node_for(folder):
    """The path of `node`. Skips the test unless the folder's npm packages are there to run."""
    node = installed("node")
    if not (folder / "node_modules").is_dir():
        pytest.skip(f"npm packages are missing: run `npm ci` in {folder.relative_to(ROOT)}")
    return node
