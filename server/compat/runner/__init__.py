"""The released runner's own parts, as adapters to the turn loop in `moothall`."""

from importlib import import_module
from types import ModuleType

from store.compat.table import MODULES


def __getattr__(name: str) -> ModuleType:
    """For `from server.client.runner import main`."""
    if home := MODULES.get(f"server.client.runner.{name}"):
        return import_module(home)
    raise AttributeError(f"module 'server.client.runner' has no attribute {name!r}")
