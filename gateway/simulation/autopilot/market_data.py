"""The autopilot's loading of day-ahead prices and frequency samples."""

from collections.abc import Iterator
from datetime import date, datetime, time
from functools import partial
from itertools import groupby

from gateway.simulation.autopilot.task import PilotContext, Task
from handlers.common.market_data import DAY_AHEAD, DayAhead
from handlers.core.fields import Action, Attachment
from handlers.core.state import Span
from handlers.core.times import (
    DAY,
    HOUR,
    QUARTER,
    at_clock,
    floor,
    hours_of,
    show,
    start_of_day,
    steps,
)
from handlers.core.turn import Turn
from handlers.fcr.records import DUTIES
from handlers.settlement.frequency import SAMPLES, Frequency

PRICES_AT, _FREQUENCY_AT = time(12, 45), time(0, 10)
_STILL_OF_USE = 14 * DAY
"""After this long a day's settlement is final, so its missing data is no longer loaded."""


def tasks(briefing: PilotContext, day: date, since: datetime) -> Iterator[Task]:
    """One day's tasks. Hours before `since`, when the gateway last ran or began, get no price."""
    until = start_of_day(day + _STILL_OF_USE)
    yield Task(at_clock(day - DAY, PRICES_AT), partial(_prices, briefing, day, since), until)
    yield Task(at_clock(day + DAY, _FREQUENCY_AT), partial(_frequency, briefing, day), until)


def _prices(briefing: PilotContext, day: date, since: datetime, view: Turn) -> Iterator[Action]:
    span = Span(max(start_of_day(day), floor(since, HOUR)), start_of_day(day + DAY))
    zones = view.control_area.zones
    there = {(row.zone, row.start) for row in view.find(DAY_AHEAD, zone=set(zones), start=span)}
    made_up = {zone: briefing.made_up.day_ahead(zone, day) for zone in zones}
    rows, real = [], briefing.history.prices
    sources = set()
    for start in steps(span.low, span.high, QUARTER):
        wanted = {zone for zone in zones if (zone, start) not in there}
        prices = [f"{real.get((z, start), made_up[z][start]):f}" * (z in wanted) for z in zones]
        sources |= {"history" if (zone, start) in real else "made-up" for zone in wanted}
        rows += [",".join([show(start), show(start + QUARTER), *prices])] if wanted else []
    if rows:
        name = f"{'-and-'.join(sorted(sources))}-{day}.csv"
        text = "\n".join([",".join(["start", "end", *zones]), *rows])
        yield DayAhead(file=Attachment(name=name, text=text))


def _frequency(briefing: PilotContext, day: date, view: Turn) -> Iterator[Action]:
    hours = hours_of(day)
    if not view.find(DUTIES, start=set(hours)):
        return  # Only FCR is settled by it.
    there = {row.hour for row in view.find(SAMPLES, hour=set(hours))}
    # A file replaces all between its first and last sample, so each gap gets one of its own.
    for is_there, run in groupby(hours, there.__contains__):
        if not is_there:
            rows = (
                f"{show(at)},{hz}" for hour in run for at, hz in briefing.made_up.frequency(hour)
            )
            text = "\n".join(["time,hz", *rows])
            yield Frequency(file=Attachment(name=f"made-up-{day}.csv", text=text))
