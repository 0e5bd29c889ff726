"""The import hook that leads from each old name in `table` to the new code."""

import inspect
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType

from store.compat.table import ATTRIBUTES, MODULES, NAMES, REPLACED_BY_PACKAGES


def install() -> None:
    if not any(isinstance(each, _Finder) for each in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, _AliasLoader())
        if not (name in NAMES or name in ATTRIBUTES or name in REPLACED_BY_PACKAGES):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _LoaderWithOldNames(name, spec.loader.path)
        return spec


class _AliasLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        """Both paths give the same object, so a change made through one shows through the other."""
        sys.modules[module.__name__] = import_module(MODULES[module.__name__])


class _LoaderWithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)
        for class_name, renamed in ATTRIBUTES.get(module.__name__, {}).items():
            for old, new in renamed.items():
                _add_old_attribute(getattr(module, class_name), old, new)


def _add_old_names(module: ModuleType) -> None:
    """They are looked up only when asked for, because their new homes may import this module."""
    here = module.__name__
    renamed, successor = NAMES.get(here, {}), REPLACED_BY_PACKAGES.get(here)

    def inherited() -> list[str]:
        return list(filter(_is_public, dir(import_module(successor)))) if successor else []

    def listing() -> list[str]:
        return sorted({*vars(module), *renamed, *inherited()})

    def look_up(name: str) -> object:
        if new := renamed.get(name):
            return resolve_name(new if "." in new else f"{here}.{new}")
        if name == "__all__":
            return [each for each in listing() if _is_public(each)]
        # `from package import submodule` asks here first, and must be told no.
        if successor and _is_public(name) and not _is_submodule(module, name):
            return getattr(import_module(successor), name)
        raise AttributeError(f"module {here!r} has no attribute {name!r}")

    vars(module).update(__getattr__=look_up, __dir__=listing)


def _is_public(name: str) -> bool:
    return not name.startswith("_")


def _is_submodule(package: ModuleType, name: str) -> bool:
    return PathFinder.find_spec(f"{package.__name__}.{name}", package.__path__) is not None


def _add_old_attribute(owner: type, old: str, new: str) -> None:
    method = getattr(owner, new, None)
    forward = property(lambda self: getattr(self, new), lambda self, to: setattr(self, new, to))
    setattr(owner, old, method if inspect.isfunction(method) else forward)
