"""What a market brings to the gateway. `handlers.markets` lists them all."""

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
    """The days that a document's periods touch within its interval, or else the interval's own."""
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
    """For a document that may run across a change of edition, under the one that it began in."""
    return delivery_days(turn, document)[:1]


class Route(NamedTuple):
    kind: type
    types: tuple[str, ...]
    processes: tuple[str, ...]
    service: str
    """The name that message types give this market."""
    handle: Callable[[Turn, Any, str], None]
    """Gets the document and the provider that it is for."""
    is_bid: bool = False
    days: Callable[[Turn, Any], Sequence[date]] = delivery_days
    """The days whose edition judges the document. Once it is accepted, they keep that edition."""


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
    name: str
    rules: tuple[Rule, ...]
    tables: tuple[Table[Any], ...]
    editions: tuple[Edition, ...] = ()
    """Empty in an engine; `handlers.markets` fills in the operator's. The first is the default."""
    calendar: Calendar = ()
    """What `by-date` picks."""
    settings: type[Model] | None = None
    """The configuration's table of the market's name."""
    routes: tuple[Route, ...] = ()
    platforms: tuple[Platform, ...] = ()
    actions: Mapping[type[Action], Callable[[Turn, Any], str]] = field(default_factory=dict)
    """Each returns what it did, in words, or raises `RefusalError`."""
    timers: Mapping[str, Callable[[Turn, Timer], None]] = field(default_factory=dict)
    reactions: Mapping[type, Callable[[Turn, Any], None]] = field(default_factory=dict)


def every(kind: type[T], *modules: ModuleType) -> tuple[T, ...]:
    """The rules or tables that these modules hold, in the order they stand."""
    found = [value for module in modules for value in vars(module).values()]
    return tuple(dict.fromkeys(value for value in found if isinstance(value, kind)))
