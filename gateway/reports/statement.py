"""A provider's weekly statement: each settlement line with its rule, clause and calculation."""

import io
from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from gateway.reports.outputs import LINE_COLUMNS, line_cells, place_cells
from gateway.reports.tables import text_table, write_csv
from gateway.settings.errors import UsageError
from handlers.common.usability.register_history import was_registered
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import DAY, WEEK, day_of, monday_of, show, start_of_day
from handlers.core.turn import Turn
from handlers.settlement.ledger import decided
from handlers.settlement.records import BASES, STATEMENTS, Entry, Missing, Statement
from schemas.values import FIRST_YEAR, LAST_YEAR, minute_text, plain, price_text, printable

COLUMNS = (*LINE_COLUMNS, "figures", "clause", "status")


def week_from(text: str) -> date:
    """Return the Monday of an ISO week such as 2024-W03, or of the week that holds a date."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if not FIRST_YEAR < day.year < LAST_YEAR:
        raise UsageError(
            f"the week is {printable(text, 40)}; write 2024-W03, or a date in it as 2024-01-17"
        )
    return monday_of(day)


def latest_week(view: Turn) -> date:
    """Return the Monday of the latest week so far with anything to settle, or else of this week."""
    basis = view.last(BASES, period=Span(high=day_of(view.now) + DAY))
    return monday_of(basis.period if basis else day_of(view.now))


class Week(NamedTuple):
    """One provider's settlement for one week, which can be given as CSV, JSON or text."""

    provider: str
    monday: date
    entries: list[tuple[Entry, str]]
    """The ledger's lines, each with its status: final, issued or not issued."""
    missing: list[Missing]
    statements: list[Statement]

    @property
    def name(self) -> str:
        return f"{self.monday:%G-W%V}"

    @property
    def total(self) -> Decimal:
        return sum((entry.line.amount for entry, _ in self.entries), NOTHING)

    def subtotals(self) -> dict[tuple[str, str], Decimal]:
        """Sum the amounts by rule, and for FCR capacity also by where the obligation came from."""
        sums: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        for entry, _ in self.entries:
            line = entry.line
            sums[
                line.rule, line.detail.partition(",")[0] if entry.book == "fcr-capacity" else ""
            ] += line.amount
        return dict(sorted(sums.items()))

    def rows(self) -> list[list[str]]:
        """Return the lines and then what is missing, as cells in the order of `COLUMNS`."""
        rows = [[*line_cells(e), e.line.figures, e.clause, status] for e, status in self.entries]
        return rows + [
            [*place_cells(m), "", "", "", "", f"missing: {m.what}", "", "", "missing"]
            for m in self.missing
        ]

    def as_csv(self) -> str:
        stream = io.StringIO()
        write_csv(stream, COLUMNS, self.rows())
        return stream.getvalue()

    def as_json(self) -> dict[str, Any]:
        """Return the week as JSON. Numbers are strings, so that no reader takes them as floats."""
        rows = [
            dict(zip(COLUMNS, (cell or None for cell in row), strict=True)) for row in self.rows()
        ]
        return {
            "provider": self.provider,
            "week": self.name,
            "total_eur": price_text(self.total),
            "lines": rows[: len(self.entries)],
            "missing": rows[len(self.entries) :],
            "statements": [
                {
                    "market": s.market,
                    "issued": show(s.issued),
                    "total_eur": price_text(s.total),
                    "payable": s.payable and str(s.payable),
                }
                for s in self.statements
            ],
        }

    def as_text(self) -> str:
        parts = [
            f"Provider {self.provider}, week {self.name} ({self.monday} to "
            f"{self.monday + WEEK - DAY}). Times are UTC."
        ]
        for rule, clause in sorted({(entry.line.rule, entry.clause) for entry, _ in self.entries}):
            rows = [
                [
                    minute_text(line.start),
                    line.zone,
                    line.product,
                    plain(line.quantity),
                    line.unit,
                    price_text(line.amount),
                    status,
                    line_cells(entry)[-1],
                    line.figures,
                ]
                for entry, status in self.entries
                if (line := entry.line).rule == rule and entry.clause == clause
            ]
            header = (
                "start",
                "zone",
                "product",
                "quantity",
                "",
                "EUR",
                "status",
                "detail",
                "figures",
            )
            parts.append(f"{rule} ({clause})\n{text_table(header, rows, '  ')}")
        if self.missing:
            rows = [[minute_text(m.start), m.zone, m.product, m.rule, m.what] for m in self.missing]
            parts.append(
                "Not settled, for want of an input\n"
                + text_table(("start", "zone", "product", "rule", "missing"), rows, "  ")
            )
        sums = [
            [f"{rule} {part}", price_text(amount)]
            for (rule, part), amount in self.subtotals().items()
        ]
        parts.append(
            text_table(
                ("", "EUR"), [*sums, ["total, paid to the provider", price_text(self.total)]]
            )
        )
        for s in self.statements:
            payable = f", payable {s.payable}" if s.payable else ""
            parts.append(
                f"The {s.market} statement was issued {show(s.issued)} at {price_text(s.total)} "
                f"EUR{payable}."
            )
        return "\n\n".join(parts) + "\n"


def require_registered(view: Turn, provider: str, day: date | None = None) -> None:
    """Raise `UsageError` unless the provider is in the register now, or was on `day`."""
    known = day is not None and was_registered(view, provider, start_of_day(day))
    if not view.register.is_open and provider not in view.register.providers and not known:
        raise UsageError(
            f"provider {printable(provider, 40)} is not in the register; it has "
            f"{', '.join(view.register.providers)}"
        )


def week_of(view: Turn, provider: str, monday: date) -> Week:
    """Gather the provider's settlement for the week, with the lines that are not yet issued."""
    require_registered(view, provider, monday)
    entries, missing = [], []
    for book in decided(view, monday, monday + WEEK):
        entries += [
            (e, "final" if book.is_final else "issued")
            for e in book.issued
            if e.provider == provider
        ]
        entries += [(e, "not issued") for e in book.pending if e.provider == provider]
        missing += [item for item in book.missing if item.provider == provider]
    entries.sort(key=lambda pair: (pair[0].line.rule, pair[0].line.start, pair[0].number))
    return Week(
        provider, monday, entries, missing, view.find(STATEMENTS, week=monday, provider=provider)
    )
