"""Frequency samples, stored by the hour, and how long each reserve responded to them."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

from handlers.common.events import ToSettle
from handlers.common.market_data import TimeZone, with_remarks
from handlers.common.series import MAX_SPAN
from handlers.core.fields import Action, Attachment
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.state import Changes, Span, Table
from handlers.core.times import DAY, EPOCH, HOUR, MINUTE, TICK, days_of, show, steps
from handlers.core.turn import Turn
from handlers.settlement.records import BASES
from schemas.codes import Direction
from schemas.files.frequency import read_frequency
from schemas.text_encoding import FileError
from schemas.values import counted

LONGEST_GAP = MINUTE
RESPONSES: dict[tuple[str, Direction], tuple[Decimal, Decimal]] = {
    # Hz at which the response begins, and at which it is full
    ("fcr-n", "up"): (Decimal("50.0"), Decimal("49.9")),
    ("fcr-n", "down"): (Decimal("50.0"), Decimal("50.1")),
    ("fcr-d-up", "up"): (Decimal("49.9"), Decimal("49.5")),
    ("fcr-d-down", "down"): (Decimal("50.1"), Decimal("50.5")),
}
_HOUR = HOUR // TICK

Sample = tuple[int, str]
"""Microseconds from the hour's start, and Hz."""


class Samples(NamedTuple):
    """The frequency samples of one hour."""

    hour: datetime
    text: str
    """The hour's samples, one to a line. A row for each would make a week's file 600,000 rows."""

    @classmethod
    def of(cls, hour: datetime, samples: list[Sample]) -> "Samples":
        return cls(hour, "\n".join(f"{at} {hz}" for at, hz in samples))

    def read(self) -> list[Sample]:
        return [(int(at), hz) for at, hz in map(str.split, self.text.splitlines())]


SAMPLES = Table("frequency", Samples, "hour")


class Frequency(Action):
    """Load frequency samples. They replace the stored ones from their first time to their last."""

    file: Attachment
    """A table with the columns time and hz, oldest first."""
    time_zone: TimeZone | None = None
    """The name of a time zone, for a file whose times and header give none."""


def load_frequency(turn: Turn, action: Frequency) -> str:
    remarks: set[str] = set()
    stream = (
        (divmod((at - EPOCH) // TICK, _HOUR), hz)
        for at, hz in read_frequency(
            action.file.content(), action.time_zone, remarks, turn.control_area.clock.key
        )
    )
    read: list[Samples] = []
    count = first = last = 0
    try:
        for number, group in groupby(stream, lambda sample: sample[0][0]):
            samples = [(at, str(hz)) for (_, at), hz in group]
            first, last = first if read else samples[0][0], samples[-1][0]
            read.append(Samples.of(EPOCH + number * HOUR, samples))
            count += len(samples)
    except FileError as error:
        raise RefusalError(f"{action.file.name}: {error}") from error
    hours = [row.hour for row in read]
    if hours[-1] - hours[0] > MAX_SPAN:
        raise RefusalError(f"{action.file.name}: it spans over {MAX_SPAN.days} days; split it")
    if old := turn.get(SAMPLES, hours[0]):
        read[0] = Samples.of(old.hour, [s for s in old.read() if s[0] < first] + read[0].read())
    if old := turn.get(SAMPLES, hours[-1]):
        read[-1] = Samples.of(old.hour, read[-1].read() + [s for s in old.read() if s[0] > last])
    turn.delete(
        SAMPLES, *(Samples(hour, "") for hour in set(steps(hours[0], hours[-1], HOUR)) - set(hours))
    )
    turn.put_all(SAMPLES, read)
    days = set(days_of(hours[0], hours[-1] + HOUR))
    turn.announce(ToSettle("fcr-energy", days))
    # A sample holds across midnight, so the neighbouring days may change too.
    turn.announce(
        ToSettle(
            "fcr-energy", {min(days) - DAY, max(days) + DAY} & _settled(turn, days), insist=False
        )
    )
    summary = f"{counted(count, 'sample')}, {show(hours[0])} to {show(hours[-1] + HOUR)}"
    return with_remarks(summary, remarks)


def _settled(turn: Turn, days: set[date]) -> set[date]:
    return {
        row.period for row in turn.find(BASES, period=Span(min(days) - DAY, max(days) + 2 * DAY))
    }


class Response(NamedTuple):
    """How each product responded to the frequency in one price period."""

    start: datetime
    seconds: dict[tuple[str, Direction], Decimal]
    """By product and direction, the time at full response that gives the same energy."""
    is_complete: bool


def responses(state: Changes, hour: datetime, period: timedelta) -> Iterator[Response]:
    """Yields the response in each price period of the hour; nothing if no sample reaches it."""
    own = state.get(SAMPLES, hour)
    samples = own.read() if own else []
    before = state.last(SAMPLES, hour=Span(hour - DAY, hour))
    # A sample holds through empty hours, unless the next one is a day or more away.
    if not samples and not (before and state.last(SAMPLES, hour=Span(hour, before.hour + DAY))):
        return
    if before and (not samples or samples[0][0] > 0):
        last, hz = before.text.rpartition("\n")[2].split()
        samples.insert(0, (int(last) - (hour - before.hour) // TICK, hz))
    edges = [min(samples[0][0], 0), *(at for at, _ in samples), _HOUR]
    is_complete = all(later - earlier <= LONGEST_GAP // TICK for earlier, later in pairwise(edges))
    length = period // TICK
    for low in range(0, _HOUR, length):
        held: Counter[str] = Counter()
        for (at, hz), until in zip(samples, edges[2:], strict=True):
            if at < low + length and until > low:
                held[hz] += min(until, low + length) - max(at, low)
        seconds = {
            key: sum((_share(Decimal(hz), *span) * time for hz, time in held.items()), NOTHING)
            / 10**6
            for key, span in RESPONSES.items()
        }
        yield Response(hour + low * TICK, seconds, is_complete)


def _share(hz: Decimal, begins: Decimal, full: Decimal) -> Decimal:
    """The share of full response at this frequency, from 0 to 1."""
    return max(NOTHING, min(Decimal(1), (hz - begins) / (full - begins)))
