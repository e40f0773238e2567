"""What a market brings to the gateway. `handlers.markets` lists them all."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from handlers.core.fields import Action, Model
from handlers.core.rules import Edition, Rule
from handlers.core.state import Table
from handlers.core.turn import Timer, Turn

T = TypeVar("T")


class Route(NamedTuple):
    kind: type
    types: tuple[str, ...]
    processes: tuple[str, ...]
    service: str
    """The name that message types give this market."""
    handle: Callable[[Turn, Any, str], None]
    """Gets the document and the provider that it is for."""
    is_bid: bool = False


@dataclass(frozen=True, kw_only=True)
class Market:
    name: str
    rules: tuple[Rule, ...]
    tables: tuple[Table[Any], ...]
    editions: tuple[Edition, ...] = ()
    """The first is the default."""
    settings: type[Model] | None = None
    """The configuration's table of the market's name."""
    routes: tuple[Route, ...] = ()
    actions: Mapping[type[Action], Callable[[Turn, Any], str]] = field(default_factory=dict)
    """Each returns what it did, in words, or raises `RefusalError`."""
    timers: Mapping[str, Callable[[Turn, Timer], None]] = field(default_factory=dict)
    reactions: Mapping[type, Callable[[Turn, Any], None]] = field(default_factory=dict)


def every(kind: type[T], *modules: ModuleType) -> tuple[T, ...]:
    """The rules or tables that these modules hold, in the order they stand."""
    found = [value for module in modules for value in vars(module).values()]
    return tuple(dict.fromkeys(value for value in found if isinstance(value, kind)))
