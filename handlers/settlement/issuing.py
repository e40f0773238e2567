"""The calendar at work: a basis is issued, corrected and made final; weekly statements."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import get_args

from handlers.capacity.editions import CapacityEdition
from handlers.common.conduct import RECLAIMS
from handlers.common.news import Book, PricesChanged, ToSettle
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import DAY, WEEK, day_of, monday_of, oslo, show
from handlers.core.turn import Timer, Turn
from handlers.settlement import calendar, rules
from handlers.settlement.books import standing
from handlers.settlement.calendar import MARKET_OF_BOOK
from handlers.settlement.documents import send_basis
from handlers.settlement.records import BASES, LEDGER, STATEMENTS, Basis, Statement
from schemas.documents import Interval

_BOOKS: dict[str, Book] = {book: book for book in get_args(Book)}


def to_settle(turn: Turn, news: ToSettle) -> None:
    book, setup = news.book, turn.setup
    for period in sorted({calendar.period_of(book, day) for day in news.days}):
        basis, final = turn.get(BASES, period, book), calendar.final_time(setup, book, period)
        if final and (turn.now > final or (basis and basis.is_final)):
            if news.insist and basis:
                message = f"the {book} basis for {period} has been final since {show(final)}"
                raise RefusalError(message, rules.FINAL)
            continue
        key = f"{period} {book}"
        if basis is None or basis.issues:
            turn.set_timer("settlement.issue", key, calendar.issue_time(setup, book, period))
        if basis is None:
            turn.put(BASES, Basis(period, book))
            if final:
                turn.set_timer("settlement.final", key, final)
            if market := MARKET_OF_BOOK.get(book):
                week = monday_of(period)
                turn.set_timer(
                    "settlement.statement",
                    f"{week} {market}",
                    calendar.statement_time(setup, market, week),
                )


def prices_changed(turn: Turn, news: PricesChanged) -> None:
    if turn.get(BASES, news.day, "fcr-energy"):
        to_settle(turn, ToSettle("fcr-energy", [news.day], insist=False))


def _basis(turn: Turn, timer: Timer) -> Basis:
    period, book = timer.key.split()
    basis = turn.get(BASES, date.fromisoformat(period), _BOOKS[book])
    assert basis is not None
    return basis


def issue(turn: Turn, timer: Timer) -> None:
    _issue(turn, _basis(turn, timer))


def _issue(turn: Turn, basis: Basis) -> Basis:
    """Adds what the ledger lacks. Done twice, the second time adds nothing."""
    _, pending, missing, _ = standing(turn, basis)
    period, book, end = basis.period, basis.book, calendar.period_end(basis.book, basis.period)
    newly_missing = [item for item in missing if item not in basis.missing]
    if pending or newly_missing or not basis.issues:
        entries = [entry._replace(issued=turn.now) for entry in pending]
        turn.put_all(LEDGER, entries)
        basis = basis._replace(issues=basis.issues + 1, entries=basis.entries + len(entries))
        interval = Interval(oslo(period), max([oslo(end), *(entry.line.end for entry in entries)]))
        send_basis(turn, book, interval, basis.issues, entries, newly_missing)
        turn.log(
            "settlement.issued",
            book=book,
            period=str(period),
            revision=basis.issues,
            lines=len(entries),
            missing=len(missing),
        )
    basis = basis._replace(missing=missing)
    turn.put(BASES, basis)
    if newly_missing:
        turn.alarm(rules.FINAL, f"the {book} basis for {period} lacks {newly_missing[0].what}")
    if pending and book != "reclaim":
        reclaims = turn.find(RECLAIMS, last_day=Span(period))
        to_settle(
            turn, ToSettle("reclaim", {row.first_day for row in reclaims if row.first_day < end})
        )
    return basis


def make_final(turn: Turn, timer: Timer) -> None:
    basis = _issue(turn, _basis(turn, timer))
    turn.put(BASES, basis._replace(is_final=True))
    turn.log(
        "settlement.final", book=basis.book, period=str(basis.period), missing=len(basis.missing)
    )
    if basis.missing:
        message = (
            f"the {basis.book} basis for {basis.period} is final without {basis.missing[0].what}"
        )
        turn.alarm(rules.FINAL, message)


def make_statements(turn: Turn, timer: Timer) -> None:
    """Fixes each provider's total for the week. Later corrections show beside it."""
    monday, market = timer.key.split()
    week = date.fromisoformat(monday)
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for basis in turn.find(BASES, period=Span(week, week + WEEK)):
        if MARKET_OF_BOOK.get(basis.book) == market:
            for entry in turn.find(LEDGER, period=basis.period, book=basis.book):
                totals[entry.provider] += entry.line.amount
    delay = turn.setup[CapacityEdition].payable_after_days * DAY
    payable = day_of(timer.due) + delay if market == "capacity" else None
    for provider, total in sorted(totals.items()):
        if turn.get(STATEMENTS, week, provider, market) is None:
            turn.put(STATEMENTS, Statement(week, provider, market, turn.now, total, payable))
            turn.log("settlement.statement", week=monday, provider=provider, market=market)
