"""Receives a document of plans. Each series replaces its station group's values over its period."""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal

from handlers.common import rules as common
from handlers.common import series as shared
from handlers.common.events import ToSettle
from handlers.core.money import NOTHING
from handlers.core.rules import Rule
from handlers.core.times import HOUR, QUARTER, day_of, floor
from handlers.core.turn import Turn
from handlers.fcr import caps
from handlers.fcr.editions import FcrEdition
from handlers.fcr.profile import PRODUCTS
from handlers.fcr.system_data import profile, rules
from handlers.fcr.system_data.deadlines import gaps
from handlers.fcr.system_data.records import PLANS, Kind, Plan
from schemas.codes import EVERY_POSITION, MW, VARIABLE_BLOCKS
from schemas.documents import PlanSeries, Schedule
from schemas.values import plain, quote

MAX_IMPLIED_VALUES = 100_000
FULL_RESPONSE_HZ = Decimal("0.1")

Slot = tuple[datetime, str, str, Kind]


def receive_plans(turn: Turn, document: Schedule, provider: str) -> None:
    shared.check_ids(turn, document.series)
    for series in document.unavailable:
        message = "UnavailableReserves_TimeSeries has no handler; send the lowered plan instead"
        turn.reject(common.TYPE, message, series.id, series.line)
    if sum(map(_implied_values, document.series)) > MAX_IMPLIED_VALUES:
        message = f"its A03 curves stand for over {MAX_IMPLIED_VALUES} values; send it in parts"
        turn.reject(common.LIMIT, message)
        return
    spreader = shared.Spreader(turn, document.header.interval)
    given: dict[Slot, tuple[PlanSeries, Plan]] = {}
    for series in document.series:
        for plan in _rows(turn, spreader, series, provider, document.header.created):
            if floor(plan.start, HOUR) < turn.now:
                turn.note(rules.PAST, "hours that had begun keep their stored values")
            elif (other := given.setdefault(PLANS.key_of(plan), (series, plan))[0]) is not series:
                message = f"series {quote(other.id)} gives the same group's {plan.kind} too"
                turn.reject(common.PERIOD, message, series.id, series.line, plan.start)
    starts = {plan.start for _, plan in given.values()}
    values = {
        PLANS.key_of(plan): plan for plan in turn.find(PLANS, start=starts, provider=provider)
    }
    stale: dict[str, tuple[PlanSeries, datetime]] = {}
    for slot, (series, plan) in given.items():
        if old := values.get(slot):
            if old.created > plan.created:
                stale[series.id] = (series, old.created)
            history = old.history if old.value == plan.value else old.history + plan.history
            plan = Plan(*plan[:-1], history)
        values[slot] = plan
    turn.put_all(PLANS, map(values.__getitem__, given))
    for series, last_set in stale.values():
        shared.check_fresh(turn, series, document.header.created, last_set)
    _check_groups(turn, provider, given, values)
    reserves = [plan for _, plan in given.values() if plan.kind in PRODUCTS]
    if reserves and not turn.findings:
        zones = {plan.zone for plan in reserves}
        for message in gaps(turn, provider, {plan.start for plan in reserves}, zones):
            turn.note(rules.SHORT, message)
        days = {day_of(plan.start) for plan in reserves}
        turn.announce(ToSettle("fcr-capacity", days))
        turn.announce(ToSettle("fcr-energy", days))


def _implied_values(series: PlanSeries) -> int:
    """Counts the values that a series stands for.

    Under curve type A03, one point can fill a year.
    """
    kind = profile.KIND_OF_CODES.get((series.business_type, series.direction))
    unit = QUARTER if kind == "production" else HOUR
    periods = series.periods if series.curve_type == VARIABLE_BLOCKS else ()
    return sum(max(0, (end - start) // unit) for (start, end), *_ in periods)


def _rows(
    turn: Turn, spreader: shared.Spreader, series: PlanSeries, provider: str, created: datetime
) -> list[Plan]:
    """Checks one series, and returns a plan for each of its time units."""
    place = (series.id, series.line)
    zone = shared.check_zone(turn, series)
    shared.check_group(turn, provider, series, zone)
    kind = profile.KIND_OF_CODES.get((series.business_type, series.direction))
    if kind is None:
        found = (
            f"businessType {series.business_type} with direction {series.direction or 'missing'}"
        )
        allowed = "C26 (FCR-N), C27 with A01 or A02 (FCR-D), C25 (strength) and A01 (production)"
        turn.reject(common.TYPE, f"{found} is no system data; there are {allowed}", *place)
        return []
    if series.unit != (unit := profile.MW_PER_HZ if kind == "strength" else MW):
        turn.reject(
            common.CURRENCY, f"the unit is {series.unit}; {kind} is given in {unit}", *place
        )
    if series.curve_type not in (None, EVERY_POSITION, VARIABLE_BLOCKS):
        turn.reject(
            common.POINTS, f"curveType is {series.curve_type}; A01 or A03 is allowed", *place
        )
        return []
    resolutions = (QUARTER, HOUR) if kind == "production" else (HOUR,)
    rows = []
    for start, point in spreader.units(series, resolutions[0], resolutions, series.curve_type):
        value = point.quantity or NOTHING
        if abs(value) > shared.MAX_MW or (value < 0 and kind != "production"):
            message = f"{kind} is {plain(value)}; 0 to {shared.MAX_MW} is allowed"
            turn.reject(rules.QUANTITY, message, series.id, point.line, start)
        elif zone and series.group:
            rows.append(
                Plan(
                    start, provider, series.group, kind, zone, value, created, ((turn.now, value),)
                )
            )
    return rows


def _check_groups(
    turn: Turn, provider: str, given: dict[Slot, tuple[PlanSeries, Plan]], values: dict[Slot, Plan]
) -> None:
    """Applies the rules that compare a group's planned values with each other and the register."""
    if turn.register.is_open:
        turn.skipped.update((rules.QUANTITY.id, rules.STRENGTH.id))
    hours: dict[tuple[datetime, str], dict[Kind, PlanSeries]] = defaultdict(dict)
    for series, plan in given.values():
        if plan.kind != "production":
            hours[plan.start, plan.group][plan.kind] = series
    known: dict[tuple[date, str], caps.Caps] = {}
    for (start, name), sent in hours.items():
        if (group := turn.register.group(provider, name)) is None:
            continue
        planned: dict[str, Decimal] = {
            p: row.value for p in PRODUCTS if (row := values.get((start, provider, name, p)))
        }
        if (day := day_of(start), name) not in known:
            known[day, name] = caps.Caps(turn.terms(FcrEdition, day), [group], day)
        faults: list[tuple[tuple[Kind, ...], Rule, str]] = [
            (excess.products, rules.QUANTITY, excess.text("plans", f"group {name}"))
            for excess in known[day, name].excesses(planned)
        ]
        strength, normal = values.get((start, provider, name, "strength")), planned.get("fcr-n")
        if (
            strength
            and normal is not None
            and group.uses("consumption")
            and strength.value * FULL_RESPONSE_HZ != normal
        ):
            found = f"the strength is {plain(strength.value)} MW/Hz, with {plain(normal)} MW FCR-N"
            message = f"{found}; for consumption it must be {plain(normal / FULL_RESPONSE_HZ)}"
            faults.append((("strength", "fcr-n"), rules.STRENGTH, message))
        for kinds, rule, message in faults:
            if blamed := next((sent[kind] for kind in kinds if kind in sent), None):
                turn.reject(rule, message, blamed.id, blamed.line, start)
