"""The import hook that serves the table in `moved`, which also explains its rows."""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from inspect import getattr_static
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

Table = Mapping[str, str | Mapping[str, str]]
_HOME = Path(__file__).resolve().parents[1]


class _Home(NamedTuple):
    """Where an old name is found today. Set on a class, it stands for the old member."""

    module: str
    name: str

    def load(self) -> Any:
        module = import_module(self.module)
        owner, _, name = self.name.rpartition(".")
        return getattr_static(getattr(module, owner), name) if owner else getattr(module, name)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        member = self.load()
        return member.__get__(instance, owner) if hasattr(member, "__get__") else member


def _homes(row: Mapping[str, str]) -> dict[str, _Home]:
    """The names that have left a module, each with its home."""
    return {
        old: _Home(home, new or old)
        for home, names in row.items()
        for old, _, new in (one.partition("=") for one in names.split())
    }


def _moved_name(homes: Mapping[str, _Home], module: ModuleType, name: str) -> Any:
    if name == "__all__":  # So that `from module import *` gets the moved names too.
        return [one for one in (*vars(module), *homes) if one[0] != "_" and "." not in one]
    if name not in homes:
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    return homes[name].load()


def _take_old_keywords(cls: Any, convert: _Home) -> None:
    """Lets a dataclass be built with keywords that are no longer its fields."""
    init, fields = cls.__init__, cls.__dataclass_fields__.keys()

    def init_either_way(self: object, **given: object) -> None:
        init(self, **(given if given.keys() <= fields else convert.load()(given)))

    cls.__init__ = init_either_way


class _AliasLoader(SourceFileLoader):
    """Loads a module that has moved as a whole."""

    def __init__(self, name: str, target: str) -> None:
        super().__init__(name, __file__)
        self._target = target

    def exec_module(self, module: ModuleType) -> None:
        # The import system hands out whatever stands under the name once this returns.
        sys.modules[self.name] = import_module(self._target)


class _ForwardingLoader(SourceFileLoader):
    """Loads a module so that it finds the names that have left it. One that is gone has no code."""

    def __init__(self, name: str, path: str, row: Mapping[str, str]) -> None:
        super().__init__(name, path)
        self._row = row

    def exec_module(self, module: ModuleType) -> None:
        homes = _homes(self._row)
        vars(module)["__getattr__"] = partial(_moved_name, homes, module)
        if self.path != __file__:
            super().exec_module(module)
        for name, home in homes.items():
            owner, _, member = name.rpartition(".")
            if member == "_old_keywords":
                _take_old_keywords(getattr(module, owner), home)
            elif owner:
                setattr(getattr(module, owner), member, home)


def _is_ours(package: str) -> bool:
    """A user's program may have its own package of that name, with modules of our old names."""
    file = getattr(sys.modules.get(package), "__file__", None)
    return file is not None and Path(file).resolve().parents[1] == _HOME


class _Finder(NamedTuple):
    table: Table

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (row := self.table.get(name)) is None or not _is_ours(name.partition(".")[0]):
            return None
        if isinstance(row, str):
            return ModuleSpec(name, _AliasLoader(name, row))
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _ForwardingLoader(name, __file__, row), is_package=True)
        spec.loader = _ForwardingLoader(name, spec.origin, row)
        return spec


def install(table: Table) -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder(table))
