"""`mfrr.gate` and `mfrr.late-withdrawal`: when bidding opens, and what may follow its close."""

from collections.abc import Sequence
from datetime import datetime

from handlers.common.market_data import DAY_AHEAD
from handlers.core.state import Span
from handlers.core.times import DAY, QUARTER, at_clock, bounds_of, show
from handlers.core.turn import Turn
from handlers.mfrr import profile, rules
from handlers.mfrr.bidding.portfolio import Portfolio
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Bid, running_after
from schemas.documents import BidSeries

_NEEDS_A_REASON = "a late withdrawal needs reason B18 or B59 with a text"


def check_opening(portfolio: Portfolio) -> None:
    """Rejects bids for a day whose bidding has not opened yet."""
    turn, opens_at = portfolio.turn, portfolio.edition.bidding.opens_at
    if opens_at is None:
        return
    zones = set(turn.control_area.zones)
    for day in sorted({bid.day for bid in portfolio.bids}):
        opening = at_clock(day - DAY, opens_at)
        whole_day = Span(*bounds_of(day))
        if turn.now < opening and not turn.find(DAY_AHEAD, zone=zones, start=whole_day):
            message = (
                f"received {show(turn.now)}, but bidding for {day} opens at {show(opening)}, or "
                "with that day's day-ahead prices if they come sooner"
            )
            portfolio.reject(rules.GATE, message, *(b for b in portfolio.bids if b.day == day))


def _same(new: Bid, old: Bid | None) -> bool:
    """Tells if the new row offers just what the stored one does."""
    if old is None or not (new.mw and old.mw):
        return not new.mw and not (old and old.mw)

    def offer(bid: Bid) -> tuple[object, ...]:
        price = bid.quoted
        return bid.mw, bid.minimum, price, bid.terms._replace(nok_per_eur=None)

    return offer(new) == offer(old)


def _why_binding(turn: Turn, edition: MfrrEdition, new: Bid, old: Bid | None) -> str | None:
    """Says why the stored bid cannot be withdrawn after its gate; None if a fault excuses that."""
    if edition.bidding.late_withdrawal:
        return None
    # With no history to ask, `check` takes the document's word for what the bid is.
    known = new if turn.setup.alone else old if old and old.mw else None
    if not (
        known and known.terms.is_disturbance_reserve and edition.bidding.disturbance_late_withdrawal
    ):
        return "the bid is binding, so tell the operator of a fault by telephone"
    if any(one.legs[0].bid == new.id for one in running_after(turn, new.start, new.provider)):
        return "the bid is already ordered, so answer its order as unavailable"
    return None


def past_gate(
    turn: Turn,
    edition: MfrrEdition,
    series: BidSeries,
    closed: Sequence[Bid],
    stored: dict[datetime, Bid],
    whole_bid: Sequence[Bid],
) -> list[Bid]:
    """Judges the quarters of a series whose gate has closed, and returns the rows to keep for them.

    They may only be repeated unchanged, or withdrawn for a technical fault. `whole_bid` also has
    the rows of any series that are one bid with this one.
    """
    fault = next((r for r in series.reasons if r.code in profile.TECHNICAL_FAULTS), None)
    why_binding = _why_binding(turn, edition, closed[0], stored.get(closed[0].start))
    is_excused = not why_binding and fault is not None and bool((fault.text or "").strip())
    last = max(bid.start for bid in whole_bid)
    still_open, still_ahead = turn.now <= edition.gate(last), turn.now < last + QUARTER
    kept, withdrawn = [], 0
    for bid in closed:
        old = stored.get(bid.start)
        if _same(bid, old) and (still_open or (is_excused and still_ahead)):
            kept.append(old or bid)
        elif not bid.mw and is_excused and turn.now < bid.start + QUARTER:
            kept.append(bid)
            withdrawn += 1
        elif not bid.mw and is_excused and still_ahead:
            kept.append(old or bid)
            turn.note(rules.LATE_WITHDRAWAL, "quarters that have ended stay as they were")
        else:
            message = (
                f"received {show(turn.now)}, after the gate at {show(edition.gate(bid.start))}"
            )
            if not bid.mw and still_ahead:
                message += f"; {why_binding or _NEEDS_A_REASON}"
            turn.reject(rules.GATE, message, series.id, series.line, bid.start)
    if withdrawn and fault:
        turn.note(rules.LATE_WITHDRAWAL, "withdrawn after the gate, for a technical fault")
        turn.log(
            rules.LATE_WITHDRAWAL.id,
            provider=closed[0].provider,
            bid=series.id,
            quarters=withdrawn,
            reason=fault.code,
        )
    return kept
