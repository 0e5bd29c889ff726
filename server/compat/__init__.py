"""What `server.client` offered, as adapters to the `moothall` package. Our own code never uses it.

`store.compat.table` leads each old import path here.
"""

from importlib import import_module
from types import ModuleType

from store.compat.table import MODULES


def __getattr__(name: str) -> ModuleType:
    """For `from server.client import commands`."""
    if home := MODULES.get(f"server.client.{name}"):
        return import_module(home)
    raise AttributeError(f"module 'server.client' has no attribute {name!r}")
