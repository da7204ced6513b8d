"""All that exists only for programs written against an earlier release. Nothing here is needed.

Importing this package installs an import hook, which works from the tables in `names`. The other
modules are loaded on demand. Those that add to a class run while its module is still being
imported, so they import the rest of the project only inside functions.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from askrelay.released.names import METHODS, MOVED, NAMES, SHIMS, SPLIT

_CHANGED = {*NAMES, *METHODS, *SHIMS}


class _Finder:
    """The base classes for this and the loaders would cost every start more than all of this."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED or name in SPLIT:
            return ModuleSpec(name, _OldPath())  # type: ignore[arg-type]
        if name not in _CHANGED:
            return None
        for finder in sys.meta_path:
            if not isinstance(finder, _Finder) and (spec := finder.find_spec(name, path, target)):
                spec.loader = _Restoring(spec)  # type: ignore[assignment]
                return spec
        return None


class _OldPath:
    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if name in MOVED:
            # Python hands the importer whatever stands here afterwards, so both name one module.
            sys.modules[name] = import_module(MOVED[name])
            return
        for part in map(import_module, SPLIT[name]):
            vars(module).update({key: getattr(part, key) for key in _public(part)})
        _restore(module)


class _Restoring:
    """A module's own loader, followed by the return of what the module has lost."""

    def __init__(self, spec: ModuleSpec) -> None:
        self._spec = spec
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = module.__loader__ = self._loader
        self._loader.exec_module(module)
        _restore(module)


def _restore(module: ModuleType) -> None:
    name = module.__name__
    if name in NAMES:
        _serve_on_demand(module, NAMES[name])
    for cls, old, new in METHODS.get(name, ()):
        _find("askrelay.released.methods:rename")(getattr(module, cls), old, new)
    if name in SHIMS:
        _find(f"askrelay.released.{SHIMS[name]}")(module)


def _serve_on_demand(module: ModuleType, names: dict[str, str]) -> None:
    def old_name(name: str) -> Any:
        if name == "__all__":  # For `import *`.
            return [*_public(module), *names]
        if name not in names:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        home, _, new = names[name].partition(":")
        return getattr(import_module(home) if home else module, new or name)

    vars(module)["__getattr__"] = old_name
    if "__all__" in vars(module):
        module.__all__.extend(names)


def _public(module: ModuleType) -> list[str]:
    return [name for name in vars(module) if not name.startswith("_")]


def _find(path: str) -> Any:
    home, name = path.split(":")
    return getattr(import_module(home), name)


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


install()
