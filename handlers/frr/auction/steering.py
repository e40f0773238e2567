"""Operator actions on a whole auction: its gate, its clearing and its result (guide 2.3, 3.4)."""

from handlers.common.events import ToSettle
from handlers.common.operator_actions.duties import tell_holders
from handlers.common.prices import PRICES
from handlers.core.fields import Action, Day, Instant, Text
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import show, start_of_day
from handlers.core.turn import Turn
from handlers.frr import gate, mms, rules
from handlers.frr.auction import clearing, results
from handlers.frr.obligations import HOURLY
from handlers.frr.profile import MARKETS, MarketId, products_of
from handlers.frr.records import AUCTIONS, BIDS, DUTIES, OBLIGATIONS, RESERVATIONS, Auction, Bid
from schemas.values import counted


class FrrGate(Action):
    """Extend the gate of a day's aFRR or mFRR capacity auction, or open it again."""

    day: Day
    market: MarketId | None = None
    """Both, unless given."""
    closes: Instant


class _OnAuction(Action):
    market: MarketId
    day: Day


class FrrClear(_OnAuction):
    """Clear an aFRR or mFRR capacity auction that is closed, and has no result that stands."""


class FrrRepublish(_OnAuction):
    """Send the results of an aFRR or mFRR capacity auction again, as new documents."""


class FrrWithdraw(_OnAuction):
    """Withdraw the result of an aFRR or mFRR capacity auction, with all its obligations."""

    reason: Text


class FrrCancel(_OnAuction):
    """Finish an aFRR or mFRR capacity auction with no purchase, whatever result it had."""

    reason: Text


def move_gate(turn: Turn, action: FrrGate) -> str:
    edition, day = gate.apply_edition(turn, action.day), action.day
    names = []
    for market in [action.market] if action.market else MARKETS:
        auction = gate.auction_of(turn, day, market)
        earliest = max(turn.now, gate.closes(edition, auction))
        if not earliest < action.closes < start_of_day(day):
            allowed = (
                f"after {show(earliest)}, and before the day begins at {show(start_of_day(day))}"
            )
            message = f"closes is {show(action.closes)}; it must lie {allowed}"
            raise RefusalError(message, rules.GATE)
        _require_no_result(turn, auction)
        turn.put_all(BIDS, map(_undecided, _bids(turn, auction)))
        auction = auction._replace(status="open", closes=action.closes)
        turn.put(AUCTIONS, auction)
        gate.schedule_clearing(turn, edition, auction)
        names.append(gate.name_of(auction))
    return f"bids for {' and '.join(names)} are taken until {show(action.closes)}"


def clear(turn: Turn, action: FrrClear) -> str:
    edition, auction = gate.apply_edition(turn, action.day), _changeable(turn, action)
    if turn.now <= (closes := gate.closes(edition, auction)):
        raise RefusalError(f"{gate.name_of(auction)} is open until {show(closes)}", rules.RESULT)
    _require_no_result(turn, auction)
    accepted = counted(clearing.clear(turn, edition, auction), "hour")
    return f"{gate.name_of(auction)} is cleared; {accepted} of bids accepted"


def republish(turn: Turn, action: FrrRepublish) -> str:
    gate.apply_edition(turn, action.day)
    auction = gate.auction_of(turn, action.day, action.market)
    if auction.status == "open":
        raise RefusalError(f"{gate.name_of(auction)} has no result yet", rules.RESULT)
    if not _bids(turn, auction):
        raise RefusalError(f"no bid of {gate.name_of(auction)} is stored", rules.RESULT)
    results.publish(turn, auction)
    return f"the results of {gate.name_of(auction)} are sent again"


def withdraw(turn: Turn, action: FrrWithdraw) -> str:
    auction = _changeable(turn, action)
    if auction.status != "published" and not _has_obligations(turn, auction):
        raise RefusalError(f"{gate.name_of(auction)} has no result to withdraw", rules.RESULT)
    _void(turn, auction, f"the result is withdrawn: {action.reason}")
    auction = auction._replace(status="withdrawn")
    turn.put(AUCTIONS, auction)
    gate.schedule_clearing(turn, gate.apply_edition(turn, auction.day), auction)
    results.publish(turn, auction)
    return f"the result of {gate.name_of(auction)} is withdrawn; frr-clear makes a new one"


def cancel(turn: Turn, action: FrrCancel) -> str:
    auction = _changeable(turn, action)
    _void(turn, auction, f"the auction ends with no purchase: {action.reason}")
    clearing.finish_without_purchase(turn, auction, _bids(turn, auction), action.reason)
    return f"{gate.name_of(auction)} ends with no purchase"


def _changeable(turn: Turn, action: _OnAuction) -> Auction:
    """The auction that the action names. Refuses the action once the delivery day has begun."""
    gate.apply_edition(turn, action.day)
    if turn.now >= (begins := start_of_day(action.day)):
        raise RefusalError(f"the day began at {show(begins)}, so its result stands", rules.RESULT)
    return gate.auction_of(turn, action.day, action.market)


def _bids(turn: Turn, auction: Auction) -> list[Bid]:
    return turn.find(BIDS, start=Span(*mms.whole_day(auction.day)), market=auction.market)


def _has_obligations(turn: Turn, auction: Auction) -> bool:
    return any(bid.awarded for bid in _bids(turn, auction))


def _require_no_result(turn: Turn, auction: Auction) -> None:
    if auction.status == "published" or _has_obligations(turn, auction):
        message = f"{gate.name_of(auction)} has a result; frr-withdraw takes it back"
        raise RefusalError(message, rules.RESULT)


def _undecided(bid: Bid) -> Bid:
    """The bid as it stood before the auction. A limit that the operator set on it stays."""
    return bid._replace(
        stands=True,
        awarded=NOTHING,
        in_auction=NOTHING,
        withheld=NOTHING,
        is_rejected=False,
        why=None,
        why_withheld=None,
    )


def _void(turn: Turn, auction: Auction, why: str) -> None:
    """Deletes the obligations, reservations and prices of an auction and its special purchases."""
    own, within = MARKETS[auction.market], Span(*mms.whole_day(auction.day))
    where = {"start": within, "product": products_of(auction.market)}
    obligations = {OBLIGATIONS.key_of(row): row for row in turn.find(OBLIGATIONS, **where)}
    duties = turn.find(DUTIES, **where)
    turn.delete(OBLIGATIONS, *obligations.values())
    turn.delete(DUTIES, *duties)
    turn.delete(RESERVATIONS, *turn.find(RESERVATIONS, **where))
    turn.delete(PRICES, *turn.find(PRICES, start=within, market=own.prices))
    turn.put_all(BIDS, map(_undecided, _bids(turn, auction)))
    # Bidders learn of this from their new result. A provider that took over needs a notice.
    lost = [
        (obligations[duty.start, duty.provider, duty.obligation], duty._replace(mw=NOTHING), why)
        for duty in duties
        if duty.holder != duty.provider
    ]
    tell_holders(turn, HOURLY[auction.market], rules.RESULT, lost)
    if obligations:
        turn.announce(ToSettle(own.book, [auction.day]))
