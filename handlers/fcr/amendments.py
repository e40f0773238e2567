"""`fcr.objection`: a provider objects to a result, and the operator may amend it."""

from datetime import date
from decimal import Decimal

from pydantic import Field

from handlers.common import auctions, conduct
from handlers.common.events import ToSettle
from handlers.common.operator_actions import duties
from handlers.common.operator_actions.auction import Award
from handlers.common.operator_actions.records import Duty, Obligation
from handlers.common.prices import PRICES, ClearingPrice, publish
from handlers.common.usability.check import Usability
from handlers.core.fields import Action, Day, Id, Mw, OwnZone, PartyId, Price, Text, WholeHour
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import HOUR, bounds_of, show
from handlers.core.turn import Turn
from handlers.fcr import profile, rules
from handlers.fcr.auction import FCR_AUCTION
from handlers.fcr.editions import Auction, FcrEdition
from handlers.fcr.profile import Product
from handlers.fcr.records import BIDS, CLEARED, DUTIES, OBJECTIONS, OBLIGATIONS, Bid, Objection
from schemas.areas import Zone
from schemas.documents import Interval
from schemas.values import counted, plain, price_text

Change = tuple[Obligation, Duty, str]


class FcrObjection(Action):
    """Record a provider's objection to an FCR result."""

    provider: PartyId
    auction: Auction
    day: Day
    reason: Text


class _Amendment(Action):
    auction: Auction
    day: Day
    """The day of delivery."""
    reason: Text
    start: WholeHour | None = None
    end: WholeHour | None = None
    """The whole day, unless start or end is given."""


class FcrAmend(_Amendment):
    """Uphold an objection: change what an FCR bid is awarded, in hours that have not begun."""

    bid: Id
    mw: Mw
    """The award as it should have been. 0 takes it away."""
    provider: PartyId | None = None
    """Needed only if two providers use the id."""


class FcrAmendPrice(_Amendment):
    """Uphold an objection: change a marginal price in FCR, for all who are paid it."""

    product: Product
    zones: tuple[OwnZone, ...] = Field(min_length=1)
    price: Price = Field(gt=0)
    """EUR/MW."""


def object_to(turn: Turn, action: FcrObjection) -> str:
    a, name = action, f"{action.auction} for {action.day}"
    conduct.require_provider(turn, a.provider)
    timetable = turn.apply_terms(FcrEdition, a.day).auctions[a.auction]
    cleared = turn.get(CLEARED, a.day, a.auction)
    if cleared is None:
        raise RefusalError(f"{name} has no result yet", rules.OBJECTION)
    result_by, deadline = (timetable.at(a.day, at) for at in timetable[2:])
    # A result that comes late leaves as long to object as one that comes on time.
    if turn.now > (deadline := max(deadline, cleared.at + (deadline - result_by))):
        raise RefusalError(f"objections to {name} were due by {show(deadline)}", rules.OBJECTION)
    turn.put(OBJECTIONS, Objection(a.day, a.auction, a.provider))
    turn.alarm(rules.OBJECTION, f"objection to {name}: {a.reason}", a.provider)
    return f"the objection to {name} is recorded"


def _hours(turn: Turn, action: _Amendment) -> Span:
    """The hours that an amendment covers. Refuses it if nobody has objected to the result."""
    a, start, end = action, *bounds_of(action.day)
    turn.apply_terms(FcrEdition, a.day)
    if not turn.find(OBJECTIONS, day=a.day, auction=a.auction):
        message = f"nobody has objected to {a.auction} for {a.day}, so its result stands"
        raise RefusalError(message, rules.OBJECTION)
    return Span(max(start, a.start or start), min(end, a.end or end))


def amend_award(turn: Turn, action: FcrAmend) -> str:
    a, why = action, f"amended after an objection: {action.reason}"
    found = turn.find(BIDS, id=a.bid, start=_hours(turn, a), auction=a.auction)
    found = auctions.one_owner(found, a.bid, a.provider, f"bid in {a.auction} for those hours")
    bids = [bid for bid in found if bid.start >= turn.now]
    if not bids or (a.start and bids != found):
        raise RefusalError(f"the hour {show(found[0].start)} has begun", rules.OBJECTION)
    changes: list[Change] = []
    for bid in bids:
        changes += [(of, duty, why) for of, duty in _set_award(turn, bid, a.mw)]
    if not changes:
        raise RefusalError(f"bid {a.bid} is awarded {plain(a.mw)} MW already", rules.OBJECTION)
    duties.tell_holders(turn, FCR_AUCTION, rules.OBJECTION, changes)
    _republish(turn, a.day, [_price_row(turn, of) for of, _, _ in changes])
    hours = counted(len({duty.start for _, duty, _ in changes}), "hour")
    return f"bid {a.bid} is awarded {plain(a.mw)} MW in {hours}"


def _set_award(turn: Turn, bid: Bid, mw: Decimal) -> list[tuple[Obligation, Duty]]:
    """Changes one hour's award to `mw`, and returns the obligations and duties that changed."""
    name = f"{bid.auction} {bid.id}"
    old = turn.get(OBLIGATIONS, bid.start, bid.provider, name)
    more = mw - (old.mw if old else NOTHING)
    if not more:
        return []
    _check_award(turn, bid, mw, more)
    turn.put(BIDS, bid._replace(awarded=bid.awarded + more))
    if old and more < 0:
        return [(old, duty) for duty in duties.reduce_to(turn, FCR_AUCTION, old, mw)]
    if old is None:
        row = turn.get(PRICES, bid.start, *_price_key(bid.auction, bid.product, bid.zone))
        award = Award(bid, mw, max(bid.price, row.price) if row else bid.price)
        (duty,) = duties.oblige(turn, FCR_AUCTION, bid.auction, [award])
    else:
        turn.put(OBLIGATIONS, old._replace(mw=mw))
        head = (bid.start, bid.provider, bid.provider, name, bid.group or "")
        duty = duties.add_to(turn, FCR_AUCTION, Duty(*head, bid.zone, bid.product, more), more)
        FCR_AUCTION.duties_gained(turn, bid.auction, [(bid.provider, bid.start)])
    FCR_AUCTION.check_caps(turn, rules.OBJECTION, [duty])
    return [
        (new, duty)
        for new in turn.find(OBLIGATIONS, start=bid.start, provider=bid.provider, id=name)
    ]


def _check_award(turn: Turn, bid: Bid, mw: Decimal, more: Decimal) -> None:
    step, hour = FCR_AUCTION.step_mw(turn, bid.start), show(bid.start)
    least = max(step, bid.mw if bid.minimum is None else bid.minimum)
    most = bid.mw - (bid.awarded + more - mw)
    if mw and (not least <= mw <= most or mw % step):
        allowed = f"0, or {plain(least)} to {plain(most)} MW in steps of {step}"
        raise RefusalError(f"{hour}: the bid gives {allowed}", rules.OBJECTION)
    use = FCR_AUCTION.use(turn, bid.product, bid.auction, bid.start)
    if more > 0 and (
        unusable := Usability(turn, "fcr").first_cause(bid, use, bid.start, bid.start + HOUR)
    ):
        raise RefusalError(f"{hour}: the bid cannot be used, as {unusable.why}", rules.OBJECTION)


def amend_price(turn: Turn, action: FcrAmendPrice) -> str:
    # The operator's reason is not sent out, since it may speak of one provider's bid.
    a, why = action, "the price is amended after an objection"
    where = {"start": _hours(turn, a), "product": a.product, "zone": set(a.zones)}
    prices = turn.find(PRICES, market=profile.MARKETS[a.auction], **where)
    obligations = turn.find(OBLIGATIONS, source=a.auction, **where)
    if not prices:
        message = f"{a.auction} set no price for {a.product} in those zones and hours"
        raise RefusalError(message, rules.OBJECTION)
    changes: list[Change] = []
    for old in obligations:
        bid = turn.get(BIDS, old.bid, old.provider, old.start, a.auction)
        if bid and a.price < bid.price:
            message = f"{show(old.start)}: bid {bid.id} is accepted at {price_text(bid.price)}"
            raise RefusalError(f"{message}; no price may lie below that", rules.MARGINAL)
        turn.put(OBLIGATIONS, new := old._replace(price=a.price))
        held = turn.find(DUTIES, start=old.start, provider=old.provider, obligation=old.id)
        changes += [(new, duty, why) for duty in held]
    turn.announce(ToSettle("fcr-capacity", [a.day]))
    duties.tell_holders(turn, FCR_AUCTION, rules.OBJECTION, changes)
    _republish(turn, a.day, [row._replace(price=a.price) for row in prices])
    hours = counted(len({row.start for row in prices}), "hour")
    return f"the price of {a.product} is {price_text(a.price)} in {hours}"


def _price_key(auction: str, product: str, zone: Zone) -> tuple[str, str, str, Zone]:
    return profile.MARKETS[auction], profile.AUCTION_IDS[auction], product, zone


def _price_row(turn: Turn, of: Obligation) -> ClearingPrice:
    """The published price of an obligation's hour and zone, with what is now bought there."""
    key = (of.start, *_price_key(of.source, of.product, of.zone))
    where = {"start": of.start, "source": of.source, "product": of.product, "zone": of.zone}
    volume = sum((row.mw for row in turn.find(OBLIGATIONS, **where)), NOTHING)
    row = turn.get(PRICES, *key) or ClearingPrice(*key, of.start + HOUR, of.price, volume)
    return row._replace(volume=volume)


def _republish(turn: Turn, day: date, changed: list[ClearingPrice]) -> None:
    """Stores the changed prices, and publishes the whole day's again as a new revision."""
    interval = Interval(*bounds_of(day))
    turn.put_all(PRICES, changed)
    rows = turn.find(PRICES, start=Span(*interval), market=changed[0].market)
    revision = max(row.revision for row in rows) + 1
    rows = [row._replace(revision=revision) for row in rows]
    publish(turn, profile.SERVICE, auctions.PRICES, profile.PROCESS, interval, rows, profile.CODES)
