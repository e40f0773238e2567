"""The checks that series of every market share."""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Protocol

from handlers.common import rules
from handlers.core.money import NOTHING
from handlers.core.register import Group
from handlers.core.state import Table
from handlers.core.times import DAY, MINUTE, floor, show
from handlers.core.turn import Turn
from schemas.areas import Zone
from schemas.codes import MW, NO, YES
from schemas.curves import CurveError, spread
from schemas.documents import BidSeries, Interval, Period, Point
from schemas.values import plain, quote

MAX_SPAN = 400 * DAY
MAX_TIME_UNITS = 500_000
MAX_MW = Decimal(100_000)
"""An upper bound above the whole Nordic system, which keeps amounts within the wire's digits."""
OFFER = "B74"


class Series(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def area(self) -> str: ...
    @property
    def group(self) -> str | None: ...
    @property
    def periods(self) -> tuple[Period, ...]: ...
    @property
    def line(self) -> int | None: ...


def check_ids(turn: Turn, all_series: Sequence[Series]) -> None:
    """Rejects an id that two series of the document share."""
    if len({series.id for series in all_series}) == len(all_series):
        return
    seen: Counter[str] = Counter()
    for series in all_series:
        seen[series.id] += 1
        if seen[series.id] == 2:
            message = f"two series have the id {quote(series.id)}; each needs its own"
            turn.reject(rules.SERIES_ID, message, series.id, series.line)


def check_zone(turn: Turn, series: Series) -> Zone | None:
    """Returns the series' bidding zone, or rejects the series and returns None."""
    zone = turn.control_area.zone_of.get(series.area)
    if zone is None:
        message = (
            f"connecting_Domain.mRID is {quote(series.area)}; "
            f"the EICs of {turn.control_area.zones_text} are allowed"
        )
        turn.reject(rules.ZONE, message, series.id, series.line)
    return zone


def check_group(
    turn: Turn, provider: str, series: Series, zone: Zone | None, required: bool = True
) -> Group | None:
    """Checks the series' station group, and returns it if the register has it for this provider."""
    if turn.register.is_open:
        turn.skipped.update((rules.GROUP.id, rules.QUALIFIED.id))
    if not series.group:
        if required or series.group == "":
            message = "registeredResource.mRID is missing or empty; it must name the station group"
            turn.reject(rules.GROUP, message, series.id, series.line)
        return None
    group = turn.register.group(provider, series.group)
    if group is None and not turn.register.is_open:
        # The same words for an unknown group and another provider's: neither may be probed for.
        message = f"{quote(series.group)} is not a station group of provider {provider}"
        turn.reject(rules.GROUP, message, series.id, series.line)
    elif group is not None and zone not in (None, group.zone):
        message = f"group {group.id} lies in {group.zone}, not in {zone}"
        turn.reject(rules.GROUP, message, series.id, series.line)
    return group


def check_offer(turn: Turn, series: BidSeries) -> None:
    """Rejects a series whose business type is not that of an offer."""
    if series.business_type != OFFER:
        message = f"businessType is {series.business_type}; a bid in this market has {OFFER}"
        turn.reject(rules.TYPE, message, series.id, series.line)


def check_codes(turn: Turn, series: BidSeries, currencies: Collection[str] | None) -> bool:
    """Checks a series' divisibility, units and currency. Returns False if the currency is wrong.

    `currencies` is None for a series that has no price.
    """
    if series.divisible not in (YES, NO):
        message = f"divisible is {quote(series.divisible)}; {YES} (yes) or {NO} (no) is allowed"
        turn.reject(rules.MINIMUM, message, series.id, series.line)
    if series.unit != MW:
        message = f"the quantity's unit is {series.unit}; only {MW} is allowed"
        turn.reject(rules.CURRENCY, message, series.id, series.line)
    if series.price_unit not in (None, MW, "MWH") or series.energy_price_unit not in (None, "MWH"):
        found = " and ".join(filter(None, (series.price_unit, series.energy_price_unit)))
        message = f"the price's unit is {found}; {MW} is allowed for capacity, MWH for energy"
        turn.reject(rules.CURRENCY, message, series.id, series.line)
    if currencies is not None and series.currency not in currencies:
        allowed = " or ".join(currencies)
        message = (
            f"currency_Unit.name is {series.currency or 'missing'}; this edition takes {allowed}"
        )
        turn.reject(rules.CURRENCY, message, series.id, series.line)
        return False
    return True


def check_minimum(turn: Turn, series: BidSeries, point: Point, when: datetime | None) -> None:
    minimum, quantity = point.minimum, point.quantity or NOTHING
    if minimum is None:
        return
    if series.divisible != YES:
        message = f"an indivisible bid has the minimum {plain(minimum)} MW; leave it out"
    elif minimum and not NOTHING < minimum <= quantity:
        message = (
            f"the minimum is {plain(minimum)} MW; 0 to the quantity, {plain(quantity)}, is allowed"
        )
    else:
        return
    turn.reject(rules.MINIMUM, message, series.id, point.line, when)


def check_periods(turn: Turn, series: Series, within: Interval, grid: timedelta) -> bool:
    """Checks that a series' periods lie in the document's, on the grid, and do not overlap."""
    periods = series.periods
    if len(periods) > 1:
        periods = tuple(sorted(periods, key=lambda period: period.interval))
    sound, reached = True, None
    for period in periods:
        start, end = period.interval
        if start >= end:
            fault = "is empty or reversed; it must end after it starts"
        elif start < within.start or end > within.end:
            fault = f"lies outside the document's, {show(within.start)} to {show(within.end)}"
        elif floor(start, grid) != start or floor(end, grid) != end:
            fault = f"is off the grid; it must start and end on a whole {grid // MINUTE} minutes"
        elif reached is not None and start < reached:
            fault = "overlaps another period of this series"
        else:
            reached = end
            continue
        message = f"the period {show(start)} to {show(end)} {fault}"
        turn.reject(rules.PERIOD, message, series.id, period.line)
        sound = False
    return sound


class Spreader:
    """Expands series into one point per time unit, up to a limit for the whole document."""

    def __init__(self, turn: Turn, within: Interval) -> None:
        self.turn, self.within, self.left = turn, within, MAX_TIME_UNITS

    def units(
        self,
        series: Series,
        unit: timedelta,
        resolutions: Sequence[timedelta],
        curve_type: str | None = None,
    ) -> list[tuple[datetime, Point]]:
        """Returns each time unit's start and point, in order; none if the series is faulty."""
        turn = self.turn
        if len(series.periods) == 1 and self.left > 0:
            # Most series are one sound unit, and a document can have thousands.
            (start, end), (_, step), given, _ = series.periods[0]
            if (
                step == unit == end - start
                and step in resolutions
                and self.within.start <= start == floor(start, unit)
                and end <= self.within.end
                and len(given) == 1 == given[0].position
            ):
                self.left -= 1
                return [(start, given[0])]
        if self.left < 0 or not check_periods(turn, series, self.within, unit):
            return []
        units: list[tuple[datetime, Point]] = []
        faults = len(turn.findings)
        for period in series.periods:
            step, (start, end) = period.resolution.span, period.interval
            self.left -= (end - start) // unit
            if self.left < 0:
                turn.reject(rules.LIMIT, f"the document covers over {MAX_TIME_UNITS} time units")
                return []
            if step is None or step not in resolutions or (step != unit and (end - start) % step):
                allowed = " or ".join(f"PT{step // MINUTE}M" for step in resolutions)
                found = f"the resolution is {quote(period.resolution.text)}"
                message = f"{found}; {allowed} is allowed, and must fill the period"
                turn.reject(rules.POINTS, message, series.id, period.line)
            elif step != unit and floor(start, step) != start:
                message = f"hourly values start at {show(start)}; they must start on a whole hour"
                turn.reject(rules.PERIOD, message, series.id, period.line)
            else:
                try:
                    points = spread(period, step, curve_type)
                except CurveError as error:
                    turn.reject(rules.POINTS, str(error), series.id, period.line)
                    continue
                if step != unit:
                    points = [(at + n * unit, p) for at, p in points for n in range(step // unit)]
                units += points
        if len(series.periods) > 1:
            units.sort(key=lambda pair: pair[0])
        return units if len(turn.findings) == faults else []


def check_update(turn: Turn, series: Series, changed: dict[str, bool]) -> bool:
    """Rejects an update that alters what it must keep.

    `changed` says which such things it alters.
    """
    if altered := [name for name, differs in changed.items() if differs]:
        message = f"the update changes the bid's {' and '.join(altered)}"
        advice = "withdraw it with quantity 0 and bid under a new id"
        turn.reject(rules.UPDATE, f"{message}; {advice}", series.id, series.line)
    return not altered


def check_fresh(turn: Turn, series: Series, created: datetime, last_set: datetime) -> None:
    """Rejects a series whose values have been set by a document that was created later."""
    if created < last_set:
        message = f"createdDateTime is {show(created)}, but a document created {show(last_set)}"
        turn.reject(rules.STALE, f"{message} has set these values since", series.id, series.line)


def replace_set(
    turn: Turn,
    table: Table[Any],
    gone: Sequence[Any],
    sent_again: Collection[str],
    created: datetime,
) -> None:
    """Withdraws the bids that a complete set replaces, and rejects a set older than they."""
    if newer := next((bid for bid in gone if bid.created > created), None):
        message = f"createdDateTime is {show(created)}, but bid {quote(newer.id)} was set"
        turn.reject(rules.STALE, f"{message} by a document created {show(newer.created)}")
    turn.delete(table, *gone)
    # A withdrawn row stays, at 0 MW, so that an older document cannot bring the bid back.
    left_out = (bid for bid in gone if bid.id not in sent_again)
    turn.put_all(
        table, (bid._replace(mw=Decimal(0), created=created, stands=False) for bid in left_out)
    )


def not_left_out(stored: Sequence[Any]) -> list[Any]:
    """The stored rows, without the 0 MW markers that `replace_set` leaves behind."""
    return [bid for bid in stored if bid.stands or bid.mw]


def changes_period(stored: Sequence[Any], starts: set[datetime]) -> bool:
    """Tells if an update for these starts would drop a standing hour, or add a new one."""
    return not {b.start for b in not_left_out(stored)} <= starts <= {b.start for b in stored}
