"""Describes aFRR and mFRR capacity as `HourlyAuction`s, for the actions shared with FCR."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal

from handlers.capacity.editions import CapacityEdition
from handlers.common.notices import Voice
from handlers.common.operator_actions.auction import Award, HourlyAuction
from handlers.common.operator_actions.records import Duty
from handlers.common.usability.check import Use
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError, Rule
from handlers.core.state import Changes, Span
from handlers.core.times import DAY, at_clock, day_of, hours_of, show
from handlers.core.turn import Turn
from handlers.frr import caps, gate, mms, profile, records, rules
from handlers.frr.auction import results
from handlers.frr.auction.entries import left_beside, link_of
from handlers.frr.auction.problem import Link
from handlers.frr.profile import MARKETS, PARTS, MarketId
from handlers.frr.records import BIDS, Bid
from schemas.areas import Zone

EVENING_TIMER = "frr.cover"


def why_terms_are_broken(turn: Turn, provider: str, day: date) -> str | None:
    """Says which block, group or link is broken by what is bought of a provider's bids for a day.

    A special purchase must keep these terms, just as the auction does. Returns None if it does.
    """
    edition, starts = gate.apply_edition(turn, day), hours_of(day)
    blocks: dict[tuple[str, ...], list[Bid]] = defaultdict(list)
    groups: dict[tuple[object, ...], list[Bid]] = defaultdict(list)
    links: dict[Link, list[Bid]] = defaultdict(list)
    for bid in turn.find(BIDS, start=Span(*mms.whole_day(day)), provider=provider):
        if bid.terms.is_block:
            blocks[bid.market, bid.auction, bid.id].append(bid)
        if bid.awarded and bid.terms.exclusive:
            groups[bid.terms.exclusive, bid.start].append(bid)
        if bid.awarded and (link := link_of(bid)):
            links[link].append(bid)
    for hours in blocks.values():
        if len({bid.awarded for bid in hours}) > 1:
            return f"bid {hours[0].id} is a block, and is bought in all its hours or none"
    for a, b, *more in (members for members in groups.values() if len(members) > 1):
        both_fit = any(
            one.awarded <= left_beside(edition, one, other.awarded)
            for one, other in ((a, b), (b, a))
        )
        if more or a.market == b.market or not both_fit:
            return f"{show(a.start)}: bids {a.id} and {b.id} exclude each other"
    for link, bids in links.items():
        if not link.allows({starts.index(bid.start) for bid in bids}):
            return f"bid {bids[0].id} has a maximum duration or a rest that rules this out"
    return None


class FrrAuction(HourlyAuction):
    """The tables, rules and limits of the aFRR or the mFRR capacity market."""

    terms = CapacityEdition

    bids = records.BIDS
    obligations, duties = records.OBLIGATIONS, records.DUTIES
    invitations, bottlenecks = records.INVITATIONS, records.BOTTLENECKS

    award_rule, special_rule = rules.AWARD, rules.SPECIAL
    move_rule, transfer_rule = rules.MOVE, rules.TRANSFER

    def __init__(self, name: MarketId) -> None:
        own, self.name = MARKETS[name], name
        self.market, self.title, self.book = own.conduct, f"{own.title} capacity", own.book
        # Notices do not come from Nordic MMS, whose every result replaces the one before.
        self.voice = Voice(profile.NOTICE_SERVICE, own.process)
        self.products = {p: profile.PRODUCTS[p] for p in sorted(profile.products_of(name))}
        self.special_id, self.changes_id = own.auction, f"{name.upper()}_CAPACITY_CHANGES"

    def use(self, turn: Turn, product: str, source: str, start: datetime) -> Use:
        return Use(*PARTS[product])

    def step_mw(self, turn: Turn, start: datetime) -> Decimal:
        return Decimal(1)

    def last_minute(self, turn: Turn, start: datetime) -> timedelta:
        return gate.apply_edition(turn, day_of(start)).last_minute

    def closure(self, turn: Turn, day: date) -> datetime:
        return gate.closes(gate.apply_edition(turn, day), gate.auction_of(turn, day, self.name))

    def check_caps(self, turn: Turn, rule: Rule, duties: Sequence[Duty]) -> None:
        holder, hours = duties[0].holder, {duty.start for duty in duties}
        load = caps.Load(turn, holder, hours)
        for duty in duties:
            if why := load.why_too_much(duty.start, duty.group, duty.product):
                raise RefusalError(f"{show(duty.start)}: {why}", rule)
        for day in sorted(set(map(day_of, hours))):
            if rule is self.special_rule and (why := why_terms_are_broken(turn, holder, day)):
                raise RefusalError(why, rule)
            caps.warn_of_excess(turn, day, [holder])

    def duties_gained(
        self, turn: Turn, source: str, hours: Collection[tuple[str, datetime]]
    ) -> None:
        holders: dict[date, set[str]] = defaultdict(set)
        for holder, start in hours:
            holders[day_of(start)].add(holder)
        for day in sorted(holders):
            caps.warn_of_excess(turn, day, holders[day])
            evening = at_clock(day - DAY, gate.apply_edition(turn, day).energy_bids_by)
            if turn.now <= evening:
                turn.set_timer(EVENING_TIMER, str(day), evening)

    def tell_bought(self, turn: Turn, awards: Sequence[Award], why: str) -> None:
        for day in sorted({day_of(award.bid.start) for award in awards}):
            auction = gate.auction_of(turn, day, self.name)
            results.republish_to(turn, auction, {awards[0].bid.provider})


HOURLY = {name: FrrAuction(name) for name in MARKETS}


def held_mw(state: Changes, holder: str, hour: datetime, zone: Zone, product: str) -> Decimal:
    """The MW of a product that a provider is to deliver in an hour, after moves and transfers."""
    duties = state.find(records.DUTIES, start=hour, holder=holder, zone=zone, product=product)
    return sum((duty.mw for duty in duties), NOTHING)
