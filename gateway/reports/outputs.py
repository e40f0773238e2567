"""Writes the files of `--out`: each party's documents, and the tables of prices and settlement."""

from collections.abc import Iterator
from pathlib import Path

from gateway.reports.tables import write_csv
from gateway.store.records import OUTBOX
from gateway.store.session import Session
from handlers.common.prices import PRICES
from handlers.core.state import Span
from handlers.core.turn import Turn
from handlers.settlement.ledger import decided
from handlers.settlement.records import Entry, Line, Missing
from schemas.values import minute_text, plain, price_text

_PLACE = ("provider", "zone", "product", "rule", "start", "end")
LINE_COLUMNS = (*_PLACE, "quantity", "unit", "price_eur", "amount_eur", "detail")


def place_cells(item: Line | Missing) -> list[str]:
    """Return the first cells of a settlement row, which say whose it is, for what, and when."""
    return [
        item.provider,
        item.zone,
        item.product,
        item.rule,
        minute_text(item.start),
        minute_text(item.end),
    ]


def line_cells(entry: Entry) -> list[str]:
    """Return a settlement line's cells, in the order of `LINE_COLUMNS`."""
    line = entry.line
    detail = line.detail if entry.kind == "line" else f"{entry.kind}: {line.detail}"
    return [
        *place_cells(line),
        plain(line.quantity),
        line.unit,
        price_text(line.price),
        price_text(line.amount),
        detail,
    ]


def write_outputs(view: Turn, session: Session, folder: Path) -> int:
    """Write all the files into the folder. Returns how many settlement lines lack an input."""
    folder.mkdir(parents=True, exist_ok=True)
    for stale in folder.glob("*/[0-9][0-9][0-9][0-9][0-9][0-9]*-NBM-*.xml"):
        stale.unlink()
    after = 0
    while messages := session.rows(OUTBOX, {"number": Span(after + 1)}, "ASC", 100):
        for message in messages:
            (folder / message.party).mkdir(exist_ok=True)
            (folder / message.party / message.file_name).write_bytes(message.body)
        after = messages[-1].number
    prices = (
        [p.market, p.product, p.zone, minute_text(p.start), minute_text(p.end), price_text(p.price)]
        for p in sorted(view.find(PRICES), key=lambda p: (p.market, p.product, p.zone, p.start))
    )
    missing: list[Missing] = []

    def lines() -> Iterator[list[str]]:
        for book in decided(view):
            missing.extend(book.missing)
            yield from map(
                line_cells, sorted(book.issued + book.pending, key=lambda e: (e.provider, e.number))
            )

    for name, header, rows in (
        ("prices.csv", ("market", "product", "zone", "start", "end", "price_eur"), prices),
        ("settlement.csv", LINE_COLUMNS, lines()),
        ("missing.csv", (*_PLACE, "missing"), ([*place_cells(m), m.what] for m in missing)),
    ):
        with (folder / name).open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, header, rows)
    return len(missing)
