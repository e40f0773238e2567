"""`mfrr.gate` and `mfrr.late-withdrawal`: when bidding opens, and what may follow its close."""

from collections.abc import Sequence
from datetime import datetime

from handlers.common.market_data import DAY_AHEAD
from handlers.core.state import Span
from handlers.core.times import DAY, QUARTER, oslo, show
from handlers.core.turn import Turn
from handlers.mfrr import profile, rules
from handlers.mfrr.bidding.portfolio import Portfolio
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Bid
from schemas.codes import ZONES
from schemas.documents import BidSeries


def check_opening(portfolio: Portfolio) -> None:
    turn, opens_at = portfolio.turn, portfolio.edition.opens_at
    for day in sorted({bid.day for bid in portfolio.bids}) if opens_at else ():
        opening, whole_day = oslo(day - DAY, opens_at), Span(oslo(day), oslo(day + DAY))
        if turn.now < opening and not turn.find(DAY_AHEAD, zone=set(ZONES), start=whole_day):
            message = (
                f"received {show(turn.now)}, but bidding for {day} opens at {show(opening)}, or "
                "with that day's day-ahead prices if they come sooner"
            )
            portfolio.reject(rules.GATE, message, *(b for b in portfolio.bids if b.day == day))


def _same(new: Bid, old: Bid | None) -> bool:
    if old is None or not (new.mw and old.mw):
        return not new.mw and not (old and old.mw)

    def offer(bid: Bid) -> tuple[object, ...]:
        price = bid.price if bid.nok_price is None else bid.nok_price
        return bid.mw, bid.minimum, price, bid.terms._replace(nok_per_eur=None)

    return offer(new) == offer(old)


def past_gate(
    turn: Turn,
    edition: MfrrEdition,
    series: BidSeries,
    closed: Sequence[Bid],
    stored: dict[datetime, Bid],
    whole_bid: Sequence[Bid],
) -> list[Bid]:
    """The rows to keep for the `closed` quarters of a series, which is part of `whole_bid`."""
    fault = next((r for r in series.reasons if r.code in profile.TECHNICAL_FAULTS), None)
    is_excused = edition.late_withdrawal and fault is not None and bool((fault.text or "").strip())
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
            if not bid.mw and still_ahead and not edition.late_withdrawal:
                message += "; the bid is binding, so tell the operator of a fault by telephone"
            elif not bid.mw and still_ahead:
                message += "; a late withdrawal needs reason B18 or B59 with a text"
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
