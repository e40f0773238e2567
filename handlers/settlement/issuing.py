"""Runs settlement's calendar: issues, corrects and finalises each basis, and makes statements."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from handlers.capacity.editions import CapacityEdition
from handlers.common.breaches import RECLAIMS
from handlers.common.events import PricesChanged, ToSettle, UsabilityChanged
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import DAY, TICK, WEEK, day_of, monday_of, show, start_of_day
from handlers.core.turn import Timer, Turn, reason_text
from handlers.settlement import calendar, rules
from handlers.settlement.documents import send_basis
from handlers.settlement.ledger import InForce, outstanding
from handlers.settlement.records import (
    BASES,
    LEDGER,
    STATEMENTS,
    Basis,
    Entry,
    SettlementSettings,
    Statement,
    issued_in,
)
from handlers.settlement.registry import BOOK_KINDS, RECLAIM
from schemas.codes import NOTE
from schemas.documents import Interval, Reason
from schemas.values import price_text


def to_settle(turn: Turn, news: ToSettle) -> None:
    """Schedules the issue of the bases whose lines may have changed.

    If one is final, it is left alone, or the action is refused if the event insists.
    """
    book = news.book
    if book != RECLAIM and not turn.setup.has_terms(BOOK_KINDS[book].terms):
        return
    for period in sorted({calendar.period_of(book, day) for day in news.days}):
        basis, final = turn.get(BASES, period, book), calendar.final_time(turn, book, period)
        key = f"{period} {book}"
        if final and basis and not basis.is_final and BOOK_KINDS[book].dispute_hold_days:
            turn.set_timer("settlement.final", key, final)  # A dispute may have moved the time.
        if final and (turn.now > final or (basis and basis.is_final)):
            if news.insist and basis:
                turn.apply_terms(BOOK_KINDS[book].terms, period)
                since = show(min(final, turn.now))
                message = f"the {book} basis for {period} has been final since {since}"
                raise RefusalError(message, rules.FINAL)
            continue
        if basis is None or basis.issues:
            turn.set_timer("settlement.issue", key, calendar.issue_time(turn, book, period))
        if basis is None:
            turn.put(BASES, Basis(period, book))
            if final:
                turn.set_timer("settlement.final", key, final)
            if book != RECLAIM:
                week, name = monday_of(period), BOOK_KINDS[book].statement
                due = calendar.statement_time(turn, name, week)
                turn.set_timer("settlement.statement", f"{week} {name}", due)


def prices_changed(turn: Turn, news: PricesChanged) -> None:
    """Settles a day anew in the books that use mFRR prices."""
    for book in BOOK_KINDS.values():
        if book.takes_mfrr_prices and turn.get(BASES, news.day, book.name):
            to_settle(turn, ToSettle(book.name, [news.day], insist=False))


def usability_changed(turn: Turn, news: UsabilityChanged) -> None:
    """Settles issued bases anew, since force majeure may be entered late.

    Final ones stay as they are.
    """
    if news.start >= turn.now:
        return
    first, last = day_of(news.start), day_of((news.end or turn.now) - TICK)
    for basis in turn.find(BASES, period=Span(monday_of(first), last + DAY)):
        is_touched = first < calendar.period_end(basis.book, basis.period)
        if basis.book != RECLAIM and basis.issues and is_touched:
            to_settle(turn, ToSettle(basis.book, [basis.period], insist=False))


def _basis(turn: Turn, timer: Timer) -> Basis:
    period, book = timer.key.split()
    basis = turn.get(BASES, date.fromisoformat(period), book)
    assert basis is not None
    return basis


def issue(turn: Turn, timer: Timer) -> None:
    _issue(turn, _basis(turn, timer))


def _issue(turn: Turn, basis: Basis, is_final: bool = False) -> Basis:
    """Adds the entries that the ledger lacks, and sends them. Run again, it adds nothing."""
    period, book, end = basis.period, basis.book, calendar.period_end(basis.book, basis.period)
    in_force = InForce(issued_in(turn, period, book))
    entries, missing = outstanding(turn, basis, in_force, turn.now)
    known = set(basis.missing)
    newly_missing = [item for item in missing if item not in known]
    if entries or newly_missing or is_final or not basis.issues:
        turn.put_all(LEDGER, entries)
        basis = basis._replace(issues=basis.issues + 1, entries=basis.entries + len(entries))
        interval = Interval(
            start_of_day(period), max([start_of_day(end), *(entry.line.end for entry in entries)])
        )
        notes = _final_notes(turn, basis, in_force.totals, entries) if is_final else None
        send_basis(turn, book, interval, basis.issues, entries, newly_missing, notes)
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
    if entries and book != RECLAIM:
        reclaims = turn.find(RECLAIMS, last_day=Span(period))
        to_settle(
            turn, ToSettle(RECLAIM, {row.first_day for row in reclaims if row.first_day < end})
        )
    return basis


def _final_notes(
    turn: Turn, basis: Basis, earlier: Mapping[str, Decimal], entries: list[Entry]
) -> dict[str, Reason]:
    """The closing note with its total, for each provider and for the settlement party."""
    totals = defaultdict(Decimal, earlier)
    for entry in entries:
        totals[entry.provider] += entry.line.amount
    if totals and (party := turn.setup[SettlementSettings].party):
        totals[party] = sum(totals.values(), NOTHING)
    clause = calendar.edition_of(turn, basis.book, basis.period).cite(rules.FINAL)
    text = "the basis is final; all its revisions together come to {} EUR"
    return {
        receiver: Reason(NOTE, reason_text(rules.FINAL.id, text.format(price_text(total)), clause))
        for receiver, total in totals.items()
    }


def make_final(turn: Turn, timer: Timer) -> None:
    """Issues a basis one last time, and raises an alarm if it still lacks an input."""
    if (basis := _basis(turn, timer)).is_final:
        return
    basis = _issue(turn, basis, is_final=True)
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
        if basis.book != RECLAIM and BOOK_KINDS[basis.book].statement == market:
            for entry in issued_in(turn, basis.period, basis.book):
                totals[entry.provider] += entry.line.amount
    payable = None
    if turn.setup.has_terms(CapacityEdition):
        delay = turn.terms(CapacityEdition, week).payable_after_days * DAY
        payable = day_of(timer.due) + delay if market == "capacity" else None
    for provider, total in sorted(totals.items()):
        if turn.get(STATEMENTS, week, provider, market) is None:
            turn.put(STATEMENTS, Statement(week, provider, market, turn.now, total, payable))
            turn.log("settlement.statement", week=monday, provider=provider, market=market)
