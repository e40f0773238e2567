"""`mfrr.wind`: holds a wind group's down bids against its production plan."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal

from handlers.core.money import NOTHING
from handlers.core.times import QUARTER, floor, show, steps
from handlers.core.turn import Timer, Turn
from handlers.fcr.system_data.records import PLANS
from handlers.mfrr import bid_book, rules
from handlers.mfrr.bidding.portfolio import Portfolio
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Bid
from schemas.values import plain

Slot = tuple[str, datetime]


def _down_bids(bids: Iterable[Bid], groups: set[str]) -> dict[Slot, list[Bid]]:
    found = defaultdict(list)
    for bid in bids:
        if bid.group in groups and bid.direction == "down" and bid.is_offered:
            found[bid.group, bid.start].append(bid)
    return found


def _plans(turn: Turn, provider: str, quarters: set[datetime]) -> dict[Slot, Decimal]:
    rows = turn.find(PLANS, start=quarters, provider=provider, kind="production")
    return {(row.group, row.start): row.value for row in rows}


def usable_mw(bids: Iterable[Bid], has_groups: bool) -> Decimal:
    """The MW that can be activated at once. Of an exclusive group, only the largest bid counts."""
    largest: dict[object, Decimal] = {}
    for bid in bids:
        group = bid.terms.complex
        key = group if has_groups and group and group[0] == "exclusive" else bid.id
        largest[key] = max(largest.get(key, NOTHING), bid.mw)
    return sum(largest.values(), NOTHING)


def check_wind(portfolio: Portfolio) -> None:
    """Rejects down bids above a wind group's plan, and schedules a comparison at the gate."""
    turn, edition, provider = portfolio.turn, portfolio.edition, portfolio.provider
    if not edition.bidding.holds_wind_to_plan:
        return
    if turn.register.is_open or turn.setup.alone:
        turn.skipped.add(rules.WIND.id)
        return
    named = (turn.register.group(provider, name) for name in {bid.group for bid in portfolio.bids})
    wind = {group.id: group for group in named if group and group.uses("wind")}
    own = _down_bids(portfolio.bids, set(wind)) if wind else {}
    if not own:
        return
    standing = _down_bids(portfolio.standing, set(wind))
    plans = _plans(turn, provider, {start for _, start in own})
    for (group, start), bids in own.items():
        if turn.now > edition.gate(start):
            continue
        total = usable_mw(standing[group, start], edition.bidding.has_groups)
        plan = plans.get((group, start))
        if plan is None:
            turn.note(rules.WIND, f"group {group} has no production plan to check its down bids by")
        elif total > plan:
            message = f"down bids total {plain(total)} MW; the production plan is {plain(plan)} MW"
            portfolio.reject(rules.WIND, message, *bids)
        if not wind[group].bids_in_parts:
            key = f"{floor(start, edition.market_period).isoformat()} {provider} {group}"
            turn.set_timer("mfrr.wind", key, edition.gate(start))


def compare_at_gate(turn: Turn, timer: Timer) -> None:
    """Raises an alarm if a wind group's down bids differ from its plan when the gate closes."""
    period, provider, group = timer.key.split(" ", 2)
    start = datetime.fromisoformat(period)
    edition = turn.apply_terms(MfrrEdition, start)
    quarters = set(steps(start, start + edition.market_period, QUARTER))
    plans = _plans(turn, provider, quarters)
    bids = _down_bids(bid_book.at(turn, quarters, provider), {group})
    for slot in sorted(bids):
        total, plan = usable_mw(bids[slot], edition.bidding.has_groups), plans.get(slot)
        if total != plan:
            planned = "it has no plan" if plan is None else f"its plan is {plain(plan)} MW"
            message = (
                f"wind group {group} bids {plain(total)} MW down at {show(slot[1])}; {planned}"
            )
            turn.alarm(rules.WIND, message, provider)
            return
