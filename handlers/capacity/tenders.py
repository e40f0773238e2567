"""The operator announces tenders, and sets the daily auction's need."""

from datetime import date, datetime
from decimal import Decimal

from pydantic import Field

from handlers.capacity import profile, rules
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.records import (
    CLEARED_DAYS,
    DAILY_NEEDS,
    TENDERS,
    Block,
    DailyNeed,
    Need,
    Tender,
    hours_in,
    runs_of,
)
from handlers.common import conduct
from handlers.common.auctions import HourlyMw, by_hour
from handlers.common.notices import Wanted, send_invitation
from handlers.common.prices import providers
from handlers.core.fields import Action, Day, Id, Instant, Mw, OwnZone, SomeMw
from handlers.core.rules import RefusalError
from handlers.core.times import (
    DAY,
    WEEK,
    at_clock,
    bounds_of,
    day_of,
    days,
    hours_of,
    monday_of,
    show,
    start_of_day,
)
from handlers.core.turn import Turn
from schemas.codes import NOTE, Direction
from schemas.values import counted

_WEEKLY_BLOCKS = ("weekday-day", "weekday-night", "weekend-day", "weekend-night")


class CapacityTender(Action):
    """Announce a seasonal tender for mFRR capacity, or under capacity-2021 a weekly one."""

    id: Id
    """What bids give as auction.mRID."""
    direction: Direction
    first_day: Day
    last_day: Day
    closes: Instant | None = None
    """Only a weekly tender may leave it out: Friday 12:00, or Thursday 12:00 for a weekend."""
    mw: SomeMw
    high_quality_minimum: Mw = Decimal(0)
    zone_minimum: dict[OwnZone, Mw] = Field(default_factory=dict)
    block: Block = "weekday-day"
    """Night is 00:00 to 05:00, and day 05:00 to 24:00."""


class CapacityNeed(Action):
    """Say how much mFRR capacity the daily auction is to buy."""

    day: Day
    direction: Direction
    mw: HourlyMw
    """A number, or a list with one for each of the day's hours."""
    high_quality_minimum: HourlyMw = Decimal(0)
    zone_minimum: dict[OwnZone, HourlyMw] = Field(default_factory=dict)
    block: Block = "all"


def daily_window(edition: CapacityEdition, day: date) -> tuple[datetime, datetime]:
    """The times at which the daily auction for a delivery day opens and closes."""
    opens = start_of_day(day - edition.daily_opens_days_before * DAY)
    return opens, at_clock(day - DAY, edition.daily_closes)


def schedule_daily(turn: Turn, day: date) -> None:
    turn.set_timer(
        "capacity.daily", str(day), daily_window(turn.terms(CapacityEdition, day), day)[1]
    )


def announce(turn: Turn, action: CapacityTender) -> str:
    a = action
    start, end = start_of_day(a.first_day), start_of_day(a.last_day + DAY)
    turn.apply_terms(CapacityEdition, start)
    if a.id in (profile.DAILY, profile.CHANGES) or turn.get(TENDERS, a.id):
        raise RefusalError(f"the id {a.id} is taken; give the tender another")
    hours = hours_in(a.block, start, end)
    if not hours:
        raise RefusalError(f"the block {a.block} has no hour from {a.first_day} to {a.last_day}")
    closes = _closure(turn, a)
    if not turn.now <= closes <= hours[0]:
        message = f"it closes {show(closes)}; that must lie between now and its first hour"
        raise RefusalError(f"{message}, {show(hours[0])}", rules.GATE)
    need = Need(a.mw, a.high_quality_minimum, tuple(sorted(a.zone_minimum.items())))
    tender = Tender(a.id, a.direction, start, end, a.block, closes, need)
    turn.put(TENDERS, tender)
    turn.record_terms(CapacityEdition, days(a.first_day, a.last_day))
    _invite(turn, tender, hours)
    turn.set_timer("capacity.tender", a.id, closes)
    return f"tender {a.id} covers {counted(len(hours), 'hour')}, and closes {show(closes)}"


def _invite(turn: Turn, tender: Tender, hours: list[datetime]) -> None:
    codes = profile.PRODUCTS[f"high-quality-{tender.direction}"]
    wanted = Wanted(tender.id, codes, None, runs_of(hours), tender.need.mw)
    text = (
        f"bids in tender {tender.id}, block {tender.block}, are taken until {show(tender.closes)}"
    )
    excluded = conduct.excluded(turn, "capacity")
    invited = [provider for provider in providers(turn) if provider not in excluded]
    send_invitation(turn, profile.VOICE, invited, wanted, turn.reason(NOTE, rules.GATE, text))


def _closure(turn: Turn, action: CapacityTender) -> datetime:
    """The time at which the tender closes: as given, or else the fixed time of a weekly tender."""
    edition, monday = turn.terms(CapacityEdition, action.first_day), monday_of(action.first_day)
    is_weekly = edition.has_weekly_tenders and monday_of(action.last_day) == monday
    if is_weekly and monday > monday_of(day_of(turn.now)) + edition.weeks_ahead * WEEK:
        raise RefusalError(
            f"a weekly tender is at most {edition.weeks_ahead} weeks ahead", rules.GATE
        )
    if action.closes:
        return action.closes
    if not is_weekly or action.block not in _WEEKLY_BLOCKS:
        blocks = ", ".join(_WEEKLY_BLOCKS)
        raise RefusalError(
            f"closes is missing; only weekly tenders (capacity-2021; {blocks}) have a set one"
        )
    friday_before, thursday = monday - 3 * DAY, monday + 3 * DAY
    return at_clock(
        thursday if action.block.startswith("weekend") else friday_before, edition.weekly_closes
    )


def set_need(turn: Turn, action: CapacityNeed) -> str:
    edition, day = turn.apply_terms(CapacityEdition, action.day), action.day
    if not edition.has_daily_auction:
        raise RefusalError(f"{edition.name} has no daily auction; announce a tender", rules.GATE)
    if turn.get(CLEARED_DAYS, day) or turn.now >= start_of_day(day):
        raise RefusalError(f"the daily auction for {day} is over", rules.GATE)
    totals = by_hour("mw", action.mw, day)
    high = by_hour("high_quality_minimum", action.high_quality_minimum, day)
    zones = [
        (z, by_hour(f"zone_minimum.{z}", mw, day)) for z, mw in sorted(action.zone_minimum.items())
    ]
    in_block = hours_in(action.block, *bounds_of(day))
    for index, hour in enumerate(hours_of(day)):
        need = Need(totals[index], high[index], tuple((zone, mw[index]) for zone, mw in zones))
        if hour in in_block:
            turn.put(DAILY_NEEDS, DailyNeed(hour, action.direction, need))
        elif turn.get(DAILY_NEEDS, hour, action.direction) is None:
            turn.put(DAILY_NEEDS, DailyNeed(hour, action.direction, Need(Decimal(0))))
    turn.record_terms(CapacityEdition, [day])
    schedule_daily(turn, day)
    return f"the need for {day} is set; the auction closes {show(daily_window(edition, day)[1])}"
