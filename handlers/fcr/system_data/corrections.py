"""`plan.correction`: the operator corrects a plan that its provider can no longer change."""

from datetime import datetime

from handlers.common.events import ToSettle
from handlers.common.notices import send_notice
from handlers.common.usability.register_history import Registers
from handlers.core.fields import Action, Id, Mw, OwnZone, PartyId, Text, WholeHour
from handlers.core.register import Register
from handlers.core.rules import RefusalError
from handlers.core.times import HOUR, day_of, days_of, show, steps
from handlers.core.turn import Turn
from handlers.fcr import caps
from handlers.fcr.editions import FcrEdition
from handlers.fcr.profile import PRODUCTS, Product
from handlers.fcr.system_data import rules
from handlers.fcr.system_data.records import PLANS, Plan
from schemas.documents import Interval
from schemas.values import counted, plain


class FcrCorrectPlan(Action):
    """Correct a group's planned FCR in hours that have begun, until their basis is final."""

    provider: PartyId
    group: Id
    product: Product
    start: WholeHour
    end: WholeHour
    mw: Mw
    """What the plan should have been."""
    reason: Text
    zone: OwnZone | None = None
    """Needed only with an open register, for an hour that has no plan."""


def correct_plan(turn: Turn, action: FcrCorrectPlan) -> str:
    a, edition = action, turn.apply_terms(FcrEdition, action.start)
    if a.end - HOUR >= turn.now:
        message = f"the hour {show(a.end - HOUR)} has not begun; the provider can send a new plan"
        raise RefusalError(message, rules.CORRECTION)
    hours, registers = list(steps(a.start, a.end, HOUR)), Registers(turn, a.start)
    for hour in hours:
        _correct_hour(turn, a, hour, registers.known_at(hour))
    for book in ("fcr-capacity", "fcr-energy"):
        turn.announce(ToSettle(book, days_of(a.start, a.end)))
    what = f"the plan of group {a.group} for {a.product} is corrected to {plain(a.mw)} MW"
    clause, about = edition.cite(rules.CORRECTION), Interval(a.start, a.end)
    send_notice(turn, a.provider, rules.CORRECTION, f"{what}: {a.reason}", clause, about)
    return f"{what} in {counted(len(hours), 'hour')}"


def _correct_hour(turn: Turn, a: FcrCorrectPlan, hour: datetime, register: Register) -> None:
    group = register.group(a.provider, a.group)
    if group is None and not register.is_open:
        raise RefusalError(f"{a.group} is not a station group of {a.provider}", rules.CORRECTION)
    rows = turn.find(PLANS, start=hour, provider=a.provider, group=a.group)
    zone = group.zone if group else next((row.zone for row in rows), a.zone)
    if zone is None:
        raise RefusalError(
            f"{a.group} has no plan at {show(hour)}; give its zone", rules.CORRECTION
        )
    if a.zone not in (None, zone):
        raise RefusalError(f"group {a.group} lies in {zone}, not in {a.zone}", rules.CORRECTION)
    planned = {str(row.kind): row.value for row in rows if row.kind in PRODUCTS} | {a.product: a.mw}
    edition = turn.terms(FcrEdition, hour)
    for excess in caps.excesses(edition, [group], day_of(hour), planned) if group else ():
        if a.product in excess.products:
            message = excess.text("plans", f"group {a.group}")
            raise RefusalError(f"{show(hour)}: {message}", rules.QUANTITY)
    blank = Plan(hour, a.provider, a.group, a.product, zone, a.mw, turn.now, ())
    old = next((row for row in rows if row.kind == a.product), blank)
    turn.put(PLANS, old._replace(value=a.mw, history=(*old.history, (turn.now, a.mw))))
