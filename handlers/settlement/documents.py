"""The settlement basis as XML: each provider's own lines, and their sums for eSett."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from handlers.capacity import profile as capacity
from handlers.common.news import Book
from handlers.common.prices import ProductCodes, one_point
from handlers.core.money import NOTHING
from handlers.core.times import show
from handlers.core.turn import Turn, reason_text
from handlers.fcr import profile as fcr
from handlers.mfrr import profile as mfrr
from handlers.settlement.records import Entry, Line, Missing, SettlementSettings
from schemas import codes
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
INTERMEDIATE = "A01"

_PRODUCTS: dict[str, ProductCodes] = (
    {str(name): of for name, of in fcr.PRODUCTS.items()} | mfrr.PRODUCTS | capacity.PRODUCTS
)
_UNITS = {"MW": codes.MW, "MWh": codes.MWH}


def send_basis(
    turn: Turn,
    book: Book,
    interval: Interval,
    revision: int,
    entries: Sequence[Entry],
    missing: Sequence[Missing],
) -> None:
    """A later revision holds only the lines that it adds, so all revisions sum to the ledger."""

    def send(
        party: str, role: str, series: Iterable[BalancingSeries], notes: Iterable[Reason]
    ) -> None:
        header = turn.header(
            party, BASIS, fcr.PROCESS if book.startswith("fcr") else mfrr.PROCESS, interval
        )
        header = header._replace(
            revision=min(revision, 999), receiver_role=role, status=Status(INTERMEDIATE)
        )
        numbered = tuple(one._replace(id=str(n), auction=book) for n, one in enumerate(series, 1))
        turn.send(SERVICE, Balancing(header, numbered, tuple(notes)))

    for provider in sorted({entry.provider for entry in entries} | {m.provider for m in missing}):
        own = [entry for entry in entries if entry.provider == provider]
        send(
            provider,
            codes.PROVIDER,
            _itemised(own),
            _notes(m for m in missing if m.provider == provider),
        )
    if entries and (party := turn.setup[SettlementSettings].party):
        send(party, SETTLEMENT_RESPONSIBLE, _aggregated(entries, interval), ())


def _series(line: Line, periods: Iterable[Period], text: str) -> BalancingSeries:
    product = _PRODUCTS[line.product]
    return BalancingSeries(
        "",
        product.business_type,
        area=codes.EIC_OF_ZONE[line.zone],
        product_type=product.product_type,
        direction=product.direction,
        currency="EUR",
        unit=_UNITS.get(line.unit),
        periods=tuple(periods),
        reasons=(Reason(codes.NOTE, text),),
    )


def _itemised(entries: Sequence[Entry]) -> Iterable[BalancingSeries]:
    alike = defaultdict(list)
    for entry in entries:
        line = entry.line
        alike[line.rule, line.product, line.zone, line.detail, entry.kind, entry.clause].append(
            line
        )
    for (rule, _, _, detail, kind, clause), lines in alike.items():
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
        yield _series(
            lines[0],
            periods,
            reason_text(rule, detail if kind == "line" else f"{kind}: {detail}", clause),
        )


def _aggregated(entries: Sequence[Entry], interval: Interval) -> Iterable[BalancingSeries]:
    """Per provider, zone, product and rule. No bid is named."""
    alike = defaultdict(list)
    for entry in entries:
        alike[entry.line[:4], entry.clause].append(entry.line)
    for ((provider, _, _, rule), clause), lines in sorted(alike.items()):
        amount = sum((line.amount for line in lines), NOTHING)
        quantity: Decimal = sum((line.quantity for line in lines if line.unit in _UNITS), NOTHING)
        period = one_point(*interval, Point(1, quantity, amounts=(Money(amount),)))
        yield _series(
            lines[0]._replace(unit="MWh"),
            [period],
            reason_text(rule, f"provider {provider}", clause),
        )


def _notes(missing: Iterable[Missing]) -> Iterable[Reason]:
    alike = defaultdict(list)
    for item in missing:
        alike[item.rule, item.product, item.zone, item.what].append(item)
    for (rule, product, zone, what), items in alike.items():
        where = f"{product} in {zone}, {counted(len(items), 'period')} from {show(items[0].start)}"
        yield Reason(
            codes.NOTE, reason_text(rule, f"missing for {where}: {what}", "not settled yet")
        )
