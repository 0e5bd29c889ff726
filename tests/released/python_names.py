"""The public constants, functions and classes of each package, with their parameters."""

import ast
import inspect
import pkgutil
from importlib import import_module

import moothall

PACKAGES = ("server", "fanout", "store")


def defined_today():
    """The import path of everything public, in the module that defines it."""
    for package in map(import_module, PACKAGES):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if ".migrations" not in found.name and not found.name.startswith("server.compat"):
                yield found.name
                source = inspect.getsource(import_module(found.name))
                yield from _defined_in(ast.parse(source), f"{found.name}:")
    yield from _offered_by_the_client()


def _offered_by_the_client():
    for name in moothall.__all__:
        kind = getattr(moothall, name)
        yield f"moothall:{name}"
        for base in kind.__mro__:
            if base.__module__.startswith("moothall"):
                own = (each for each in vars(base) if not each.startswith(("_", "model_")))
                yield from (f"moothall:{name}.{each}" for each in own)


def facts_about(path):
    """Nothing, if the path leads nowhere."""
    try:
        thing = pkgutil.resolve_name(path if ":" in path else f"{path}:")
    except (ImportError, AttributeError):
        return
    yield f"python {path}"
    if inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing):
        yield from _parameters(path, thing)


def _defined_in(parent, prefix):
    for node in parent.body:
        for name in _names(node, in_class=isinstance(parent, ast.ClassDef)):
            if not name.startswith("_"):
                yield prefix + name
                if isinstance(node, ast.ClassDef):
                    yield from _defined_in(node, f"{prefix}{name}.")


def _names(node, in_class):
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [node.name]
    if in_class or not isinstance(node, ast.Assign | ast.AnnAssign):
        return []
    targets = node.targets if isinstance(node, ast.Assign) else [node.target]
    names = [each.id for target in targets for each in ast.walk(target) if hasattr(each, "id")]
    return [name for name in names if name.isupper() and len(name) > 1]  # no type variables


def _parameters(path, thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # it has the constructor of a built-in class
        return
    for place, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        yield f"python {path} takes {each.name}" + f" at {place}" * (each.kind != each.KEYWORD_ONLY)
        if each.default is each.empty:
            yield f"python {path} needs {each.name}"
