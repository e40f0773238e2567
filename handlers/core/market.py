"""How a market declares its documents, actions, timers and events to `handlers.markets`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from handlers.core.fields import Action, Model
from handlers.core.rules import Edition, Rule
from handlers.core.state import Table
from handlers.core.terms import Calendar
from handlers.core.times import day_of, days_of, end_of_day
from handlers.core.turn import Outbound, Timer, Turn
from schemas.documents import Acknowledgement
from schemas.wire import Label, Reading

T = TypeVar("T")


def delivery_days(turn: Turn, document: Any) -> Sequence[date]:
    """The delivery days that a document's periods touch. With no periods, those of its interval."""
    start, end = document.header.interval
    spans = {period.interval for series in document.series for period in series.periods}
    found: set[date] = set()
    for first, last in spans:
        if start <= first < last <= end and last <= end_of_day(first):
            found.add(day_of(first))
        elif (first := max(start, first)) < (last := min(end, last)):
            found.update(days_of(first, last))
    return sorted(found) or days_of(start, end) or [day_of(start)]


def first_day(turn: Turn, document: Any) -> Sequence[date]:
    """Only the first delivery day, for a document that may run on across a change of edition."""
    return delivery_days(turn, document)[:1]


class Route(NamedTuple):
    """Sends the documents of one class, with these types and processes, to a handler."""

    kind: type
    types: tuple[str, ...]
    processes: tuple[str, ...]
    service: str
    """The market's name within a message type, such as MFRREAM."""
    handle: Callable[[Turn, Any, str], None]
    """The handler. It gets the document, and the provider that the document is for."""
    is_bid: bool = False
    days: Callable[[Turn, Any], Sequence[date]] = delivery_days
    """Gives the days whose edition judges the document. Accepting it fixes that edition."""


class Platform(NamedTuple):
    """A system with an address of its own, such as Nordic MMS.

    It is asked before the routes, and judges the header and words the answer by its own rules.
    """

    message_type: str
    """The message type of the documents that it takes."""
    is_addressed: Callable[[Label], bool]
    """Whether a document is for it, going by the header alone."""
    takes: Callable[[Turn, Reading], bool]
    """Whether it is the one to judge and answer the document."""
    receive: Callable[[Turn, Reading, Any, str | None], None]
    """Gets the document, and its provider, which is None if the sender may not speak for it."""
    answer: Callable[[Turn, Label, Acknowledgement], Outbound]
    """Turns the usual acknowledgement into its own."""


@dataclass(frozen=True, kw_only=True)
class Market:
    """One market's rules and tables, and the handler of each of its inputs.

    A market's own package declares it without editions, and it is then called an engine.
    """

    name: str
    rules: tuple[Rule, ...]
    tables: tuple[Table[Any], ...]
    editions: tuple[Edition, ...] = ()
    """The operator's editions, the default first. `handlers.markets` adds them to an engine."""
    calendar: Calendar = ()
    """The first delivery day of each edition, which `by-date` picks from."""
    settings: type[Model] | None = None
    """The model of the configuration's table that has the market's name."""
    routes: tuple[Route, ...] = ()
    platforms: tuple[Platform, ...] = ()
    actions: Mapping[type[Action], Callable[[Turn, Any], str]] = field(default_factory=dict)
    """The handler of each action. It returns what it did, in words, or raises `RefusalError`."""
    timers: Mapping[str, Callable[[Turn, Timer], None]] = field(default_factory=dict)
    reactions: Mapping[type, Callable[[Turn, Any], None]] = field(default_factory=dict)
    """The handler of each event that the market listens to. See `Turn.announce`."""


def every(kind: type[T], *modules: ModuleType) -> tuple[T, ...]:
    """All rules, or all tables, that these modules define or import, in their order there."""
    found = [value for module in modules for value in vars(module).values()]
    return tuple(dict.fromkeys(value for value in found if isinstance(value, kind)))
