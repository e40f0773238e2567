"""Sends a settlement basis: each provider its own lines, and the settlement party their volumes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple, TypeVar

from handlers.common.events import Book
from handlers.common.prices import ProductCodes, one_point
from handlers.common.usability.register_history import Registers
from handlers.core.money import NOTHING
from handlers.core.register import Register
from handlers.core.times import show
from handlers.core.turn import Turn, reason_text
from handlers.mfrr import profile as mfrr
from handlers.settlement.records import Entry, EntryKind, Line, Missing, SettlementSettings, Volume
from handlers.settlement.registry import BOOK_KINDS
from schemas import codes
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.documents import (
    Balancing,
    BalancingSeries,
    Interval,
    Money,
    Period,
    Point,
    Reason,
    Status,
)
from schemas.values import counted

SERVICE = "SETTLEMENT"
BASIS = "B44"
SETTLEMENT_RESPONSIBLE = "A05"
INTERMEDIATE, FINAL = "A01", "A02"

_UNITS = {"MW": codes.MW, "MWh": codes.MWH}
_Owned = TypeVar("_Owned", Entry, Missing)


def send_basis(
    turn: Turn,
    book: Book,
    interval: Interval,
    revision: int,
    entries: Sequence[Entry],
    missing: Sequence[Missing],
    final_notes: Mapping[str, Reason] | None = None,
) -> None:
    """Sends one revision of a basis. It holds only new entries, so all revisions sum to the ledger.

    `final_notes` makes it the last. It then goes to each party named there, even with no line to
    add.
    """
    process = BOOK_KINDS[book].process if book in BOOK_KINDS else mfrr.PROCESS
    status, closing = Status(INTERMEDIATE if final_notes is None else FINAL), final_notes or {}

    def send(party: str, role: str, series: Iterable[BalancingSeries], *notes: Reason) -> None:
        header = turn.header(party, BASIS, process, interval)
        header = header._replace(revision=min(revision, 999), receiver_role=role, status=status)
        numbered = tuple(one._replace(id=str(n), auction=book) for n, one in enumerate(series, 1))
        notes += (closing[party],) if party in closing else ()
        turn.send(SERVICE, Balancing(header, numbered, notes))

    party = turn.setup[SettlementSettings].party
    own, lacking = _by_provider(entries), _by_provider(missing)
    for provider in sorted(own.keys() | lacking.keys() | (closing.keys() - {party})):
        send(
            provider,
            codes.PROVIDER,
            _itemised(turn, book, own[provider]),
            *_notes(lacking[provider]),
        )
    if party and (entries or party in closing):
        send(
            party,
            SETTLEMENT_RESPONSIBLE,
            _volumes(turn, book, Registers(turn, interval.start), entries),
        )


def _by_provider(items: Iterable[_Owned]) -> dict[str, list[_Owned]]:
    found = defaultdict(list)
    for item in items:
        found[item.provider].append(item)
    return found


def _codes(book: Book, product: str) -> ProductCodes:
    """A product's codes on the wire.

    The book of reclaims has none, and takes those of the others.
    """
    books = [BOOK_KINDS[book]] if book in BOOK_KINDS else BOOK_KINDS.values()
    return next(one.products[product] for one in books if product in one.products)


def _series(
    turn: Turn,
    of: ProductCodes,
    zone: Zone,
    direction: Direction | None,
    unit: str,
    periods: Iterable[Period],
    text: str,
) -> BalancingSeries:
    return BalancingSeries(
        "",
        of.business_type,
        area=turn.control_area.eic_of[zone],
        product_type=of.product_type,
        direction=codes.CODE_OF_DIRECTION[direction] if direction else of.direction,
        currency="EUR",
        unit=_UNITS.get(unit),
        periods=tuple(periods),
        reasons=(Reason(codes.NOTE, text),),
    )


def _marked(kind: EntryKind, text: str) -> str:
    return text if kind == "line" else f"{kind}: {text}"


def _itemised(turn: Turn, book: Book, entries: Sequence[Entry]) -> Iterator[BalancingSeries]:
    """Yields a provider's series: one for each set of like lines, with a period for each line."""
    alike = defaultdict(list)
    for entry in entries:
        line = entry.line
        alike[line.rule, line.product, line.zone, line.detail, entry.kind, entry.clause].append(
            line
        )
    for (rule, product, zone, detail, kind, clause), lines in alike.items():
        periods = (
            one_point(
                line.start,
                line.end,
                Point(
                    1,
                    line.quantity,
                    amounts=(Money(line.amount),),
                    reasons=(Reason(codes.NOTE, reason_text(rule, line.figures, clause)),),
                ),
            )
            for line in lines
        )
        text = reason_text(rule, _marked(kind, detail), clause)
        yield _series(turn, _codes(book, product), zone, None, lines[0].unit, periods, text)


class _Heading(NamedTuple):
    """The key under which volumes are summed."""

    provider: str
    responsible: str
    zone: Zone
    product: str
    rule: str
    kind: str
    direction: Direction | None
    entry_kind: EntryKind
    unit: str
    clause: str


def _volumes_of(line: Line) -> tuple[Volume, ...]:
    return line.volumes or line.reported_as(line.rule).volumes


def _volumes(
    turn: Turn, book: Book, registers: Registers, entries: Sequence[Entry]
) -> Iterator[BalancingSeries]:
    """Yields the settlement party's series: summed by heading and period, and naming no bid."""
    alike: dict[_Heading, dict[tuple[datetime, datetime], list[Volume]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for entry in entries:
        line = entry.line
        for one in _volumes_of(line):
            party = responsible_for(registers.known_at(one.start), line.provider, one.group)
            place = (line.provider, party, line.zone, line.product, line.rule)
            heading = _Heading(*place, one.kind, one.direction, entry.kind, line.unit, entry.clause)
            alike[heading][one.start, one.end].append(one)
    for of in sorted(alike, key=lambda one: (one[:6], one.direction == "down")):
        periods = (one_point(*span, _total(volumes)) for span, volumes in sorted(alike[of].items()))
        whose = f"provider {of.provider}, balance responsible party {of.responsible}"
        what = whose if of.kind == of.rule else f"{of.kind}, {whose}"
        text = reason_text(of.rule, _marked(of.entry_kind, what), of.clause)
        yield _series(turn, _codes(book, of.product), of.zone, of.direction, of.unit, periods, text)


def _total(volumes: Sequence[Volume]) -> Point:
    quantity: Decimal = sum((one.quantity for one in volumes), NOTHING)
    return Point(1, quantity, amounts=(Money(sum((one.amount for one in volumes), NOTHING)),))


def responsible_for(register: Register, provider: str, group: str | None) -> str:
    """The balance responsible party of a station group, else of its provider, else the provider.

    A group's objects all have the same one.
    """
    known, found = register.providers.get(provider), register.group(provider, group)
    own = found.object[0].balance_responsible if found and found.object else None
    return own or (known.balance_responsible if known else None) or provider


def _notes(missing: Iterable[Missing]) -> Iterator[Reason]:
    alike = defaultdict(list)
    for item in missing:
        alike[item.rule, item.product, item.zone, item.what].append(item)
    for (rule, product, zone, what), items in alike.items():
        where = f"{product} in {zone}, {counted(len(items), 'period')} from {show(items[0].start)}"
        yield Reason(
            codes.NOTE, reason_text(rule, f"missing for {where}: {what}", "not settled yet")
        )
