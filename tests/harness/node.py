"""Node.js, which a developer may not have."""

import shutil

import pytest

from tests.harness.installation import ROOT


def node_for(folder):
    """The path of `node`. Skips the test unless the folder's npm packages are there to run."""
    node = shutil.which("node")
    if node is None:
        pytest.skip("Node.js is not installed")
    if not (folder / "node_modules").is_dir():
        pytest.skip(f"npm packages are missing: run `npm ci` in {folder.relative_to(ROOT)}")
    return node
