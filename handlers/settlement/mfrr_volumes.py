"""`mfrr.ramp`: each balance responsible party's activated volume per quarter, with ramps.

Providers are paid for blocks. The power system sees ramps, which move some of each block's energy
into the quarters around it, and the settlement party adjusts imbalances by that (Art. 71).
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from handlers.common.prices import one_point
from handlers.common.usability.register_history import Registers
from handlers.core.money import NOTHING
from handlers.core.state import Span, Table
from handlers.core.times import DAY, HOUR, MINUTE, QUARTER, bounds_of, days_of, start_of_day, steps
from handlers.core.turn import Timer, Turn
from handlers.mfrr import profile, rules
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices.periods import final_since
from handlers.mfrr.prices.pricing import Delivered
from handlers.mfrr.records import ACTIVATIONS, DELIVERIES, Leg
from handlers.settlement import calendar, documents
from handlers.settlement.records import SettlementSettings, shown
from schemas import codes
from schemas.areas import Zone
from schemas.documents import Balancing, BalancingSeries, Interval, Point, Status

TIMER = "settlement.volumes"
NAME = "mfrr-ramped-volumes"
"""The document's `auction.mRID`, which tells it from a settlement basis."""


class Ramped(NamedTuple):
    """A balance responsible party's activated energy in one quarter, with ramps."""

    party: str
    zone: Zone
    direction: codes.Direction
    start: datetime
    mwh: Decimal
    """Negative for down."""


class DayVolumes(NamedTuple):
    """What the settlement party was last sent for a day."""

    day: date
    revision: int
    volumes: tuple[Ramped, ...]


VOLUMES = Table("mfrr_ramped_volumes", DayVolumes, "day")


def _minutes_at_full(since_start: timedelta, ramp: timedelta) -> Decimal:
    """The MW-minutes that 1 MW has delivered, when the middle of its ramp was `since_start` ago."""
    elapsed, length = Decimal(since_start // MINUTE), Decimal(ramp // MINUTE)
    if 2 * abs(elapsed) >= length:
        return max(elapsed, NOTHING)
    return (elapsed + length / 2) ** 2 / (2 * length)


def ramped_mw_minutes(leg: Leg, quarter: datetime, ramp: timedelta) -> Decimal:
    """A leg's energy in a quarter, with ramps.

    A leg is one ramp up and an equal one down, so legs that adjoin sum to a steady run.
    """

    def so_far(at: datetime) -> Decimal:
        return _minutes_at_full(at - leg.start, ramp) - _minutes_at_full(at - leg.end, ramp)

    return leg.mw * (so_far(quarter + QUARTER) - so_far(quarter))


def volumes_of(turn: Turn, day: date) -> tuple[Ramped, ...]:
    start, end = start_of_day(day), start_of_day(day + DAY)
    registers = Registers(turn, start - HOUR)
    sums: dict[tuple[str, Zone, codes.Direction, datetime], Decimal] = defaultdict(Decimal)
    for delivery in turn.find(DELIVERIES, period=Span(start - HOUR, end + HOUR)):
        activation = turn.get(ACTIVATIONS, delivery.activation)
        assert activation is not None
        register = registers.known_at(delivery.period)
        party = documents.responsible_for(register, delivery.provider, activation.group)
        ramp = turn.terms(MfrrEdition, delivery.period).selection.ramp
        for leg in delivery.legs:
            for at in steps(max(start, leg.start - ramp), min(end, leg.end + ramp), QUARTER):
                sums[party, delivery.zone, delivery.direction, at] += ramped_mw_minutes(
                    leg, at, ramp
                )
    return tuple(
        Ramped(party, zone, direction, at, shown(energy / (60 if direction == "up" else -60)))
        for (party, zone, direction, at), energy in sorted(sums.items())
        if energy and start <= at < end
    )


def delivered(turn: Turn, news: Delivered) -> None:
    """Schedules a day's volumes: with its basis, and on each change until the day is final."""
    start, end = news.period
    if ramp := turn.terms(MfrrEdition, start).selection.ramp:
        for day in days_of(start - ramp / 2, end + ramp / 2):
            if not final_since(turn, day):
                turn.set_timer(TIMER, str(day), calendar.issue_time(turn, "mfrr-energy", day))


def send_volumes(turn: Turn, timer: Timer) -> None:
    """Sends a day's volumes if they changed.

    Each revision holds the whole day, and replaces the last.
    """
    day, party = date.fromisoformat(timer.key), turn.setup[SettlementSettings].party
    volumes, last = volumes_of(turn, day), turn.get(VOLUMES, day) or DayVolumes(day, 0, ())
    if party is None or volumes == last.volumes:
        return
    turn.put(VOLUMES, DayVolumes(day, last.revision + 1, volumes))
    turn.apply_terms(MfrrEdition, day)
    interval = Interval(*bounds_of(day))
    header = turn.header(party, documents.BASIS, profile.PROCESS, interval)._replace(
        revision=min(last.revision + 1, 999),
        receiver_role=documents.SETTLEMENT_RESPONSIBLE,
        status=Status(documents.INTERMEDIATE),
    )
    turn.send(documents.SERVICE, Balancing(header, tuple(_series(turn, volumes))))


def _series(turn: Turn, volumes: tuple[Ramped, ...]) -> Iterator[BalancingSeries]:
    for number, (_, alike) in enumerate(groupby(volumes, lambda one: one[:3]), 1):
        rows = list(alike)
        periods = [one_point(row.start, row.start + QUARTER, Point(1, row.mwh)) for row in rows]
        text = f"volume with ramps, balance responsible party {rows[0].party}"
        yield BalancingSeries(
            str(number),
            profile.MFRR,
            area=turn.control_area.eic_of[rows[0].zone],
            direction=codes.CODE_OF_DIRECTION[rows[0].direction],
            unit=codes.MWH,
            auction=NAME,
            periods=tuple(periods),
            reasons=(turn.reason(codes.NOTE, rules.RAMP, text),),
        )
