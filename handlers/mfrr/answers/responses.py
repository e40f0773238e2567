"""`mfrr.response`: a provider acknowledges an order and answers it, or stays silent."""

from collections.abc import Iterator

from handlers.common import series as shared
from handlers.common.events import Acknowledged
from handlers.core.money import NOTHING
from handlers.core.times import ZERO, show
from handlers.core.turn import TIMERS, Timer, Turn
from handlers.mfrr import profile, rules
from handlers.mfrr.activation import orders
from handlers.mfrr.activation.legs import runs_of
from handlers.mfrr.answers import heartbeat
from handlers.mfrr.answers.declined import decline
from handlers.mfrr.records import ORDERS, Order, OrderLine, Run
from schemas import codes
from schemas.documents import Activation, ActivationSeries
from schemas.values import plain, quote


def receive_response(turn: Turn, document: Activation, provider: str) -> None:
    """Checks a provider's response against the latest revision of its order, and applies it."""
    shared.check_ids(turn, document.series)
    for series in document.series:
        if series.status not in (profile.ACTIVATED, profile.UNAVAILABLE):
            message = (
                f"the status is {series.status}; A07 (activated) or A11 (unavailable) is allowed"
            )
            turn.reject(rules.RESPONSE, message, series.id, series.line)
    if turn.setup.alone:
        turn.skipped.add(rules.RESPONSE.id)
        return
    order = turn.get(ORDERS, document.order or "")
    if order is None or order.provider != provider:
        # Another provider's order is as unknown as one that does not exist.
        turn.reject(rules.RESPONSE, f"provider {provider} has no order {quote(document.order)}")
        return
    turn.trace, turn.edition = order.id, orders.terms_of(turn, order)
    if document.order_revision != order.revision:
        message = f"the response is to revision {document.order_revision} of the order"
        turn.reject(rules.RESPONSE, f"{message}; the latest is {order.revision}")
        return
    _compare(turn, order, document)
    unavailable = {s.id for s in document.series if s.status == profile.UNAVAILABLE}
    if not turn.findings and (order.state != "answered" or unavailable - set(order.declined)):
        _apply(turn, order, unavailable - set(order.declined))


def _compare(turn: Turn, order: Order, document: Activation) -> None:
    """Rejects a response whose series do not match the lines of the order."""
    lines = {line.bid: line for line in order.lines}
    for bid in sorted(lines.keys() - {series.id for series in document.series}):
        turn.reject(rules.RESPONSE, f"bid {quote(bid)} was ordered, but is not answered")
    for series in document.series:
        is_declined = series.status == profile.UNAVAILABLE
        if series.id not in lines:
            faults = ["this bid is not in the order"]
        elif order.state == "answered" and is_declined != (series.id in order.declined):
            faults = list(_why_unchangeable(turn, order, lines[series.id]))
        else:
            is_checked = not is_declined and series.id != profile.HEARTBEAT_SERIES
            faults = list(_differences(turn, series, lines[series.id])) if is_checked else []
        for fault in faults:
            turn.reject(rules.RESPONSE, fault, series.id, series.line)


def _why_unchangeable(turn: Turn, order: Order, line: OrderLine) -> Iterator[str]:
    """Yields the reason, if any, why a second response may not change the answer for this bid."""
    if _has_ended(turn, order, line):
        yield f"{_ended_text(line)}, and this revision is already answered"
    elif not orders.terms_of(turn, order).selection.declined_order_stands:
        yield "this revision was already answered otherwise; withdraw the bid instead"
    elif line.bid in order.declined:
        yield "it was already answered as unavailable, which cannot be changed back to activated"


def _has_ended(turn: Turn, order: Order, line: OrderLine) -> bool:
    return bool(order.activations) and line.runs[-1].end <= turn.now


def _ended_text(line: OrderLine) -> str:
    ended = f"the activation of bid {line.bid} ended {show(line.runs[-1].end)}"
    return f"{ended}; only the operator's correction changes it"


def _differences(turn: Turn, series: ActivationSeries, line: OrderLine) -> Iterator[str]:
    """Yields each way in which a confirmed series differs from what was ordered."""
    for name, found, ordered in (
        ("direction", series.direction, codes.CODE_OF_DIRECTION[line.direction]),
        ("zone", series.area, turn.control_area.eic_of[line.zone]),
        ("unit", series.unit, codes.MW),
        ("station group", series.group or line.group, line.group),
    ):
        if found != ordered:
            yield f"the {name} is {quote(found)}; {quote(ordered)} was ordered"
    confirmed = []
    for period in series.periods:
        (start, end), step = period.interval, period.resolution.span
        positions = sorted(point.position for point in period.points)
        if (
            not step
            or step < ZERO
            or (end - start) / len(positions) != step
            or positions != list(range(1, len(positions) + 1))
        ):
            yield (
                f"the resolution {quote(period.resolution.text)} and points do not fill the period"
            )
            return
        confirmed += [
            Run(start + (p.position - 1) * step, start + p.position * step, p.quantity or NOTHING)
            for p in period.points
        ]
    if tuple(confirmed) != line.runs and runs_of(confirmed) != runs_of(line.runs):
        yield f"it confirms {_text(runs_of(confirmed))}; {_text(runs_of(line.runs))} was ordered"


def _text(runs: tuple[Run, ...]) -> str:
    parts = [f"{plain(run.mw)} MW from {show(run.start)} to {show(run.end)}" for run in runs[:3]]
    return ", ".join(parts) + (", ..." if runs[3:] else "") or "0 MW"


def _apply(turn: Turn, order: Order, declined: set[str]) -> None:
    """Records the response.

    A bid that is declined after its activation has ended only gives an alarm.
    """
    late = [line for line in order.lines if line.bid in declined and _has_ended(turn, order, line)]
    for line in late:
        turn.note(rules.RESPONSE, _ended_text(line))
        turn.alarm(
            rules.RESPONSE, f"answered as unavailable, but {_ended_text(line)}", order.provider
        )
    in_time = declined - {line.bid for line in late}
    confirmed = {*order.confirmed, *(line.bid for line in order.lines if line.bid not in declined)}
    turn.put(
        ORDERS,
        order._replace(
            state="answered",
            is_open=False,
            confirmed=tuple(sorted(confirmed)),
            declined=tuple(sorted({*order.declined, *in_time})),
        ),
    )
    turn.delete(TIMERS, Timer("mfrr.response", order.id, turn.now))
    turn.log(
        "mfrr.response",
        trace=order.id,
        revision=order.revision,
        provider=order.provider,
        activated=len(order.lines) - len(declined),
        unavailable=len(declined),
        seconds=int((turn.now - order.sent).total_seconds()),
    )
    if not order.activations:
        if order.state != "answered":
            heartbeat.answer_came(turn, order)
    elif in_time:
        decline(turn, order, in_time)


def acknowledged(turn: Turn, news: Acknowledged) -> None:
    """Records the provider's acknowledgement of an order, which comes ahead of its response."""
    order = turn.get(ORDERS, news.trace)
    if order and order.document == news.document and order.state == "sent":
        turn.put(ORDERS, order._replace(state="acknowledged" if news.accepted else "refused"))


def response_due(turn: Turn, timer: Timer) -> None:
    """Reports an order that is not answered in time, and closes it once its period has ended."""
    order = turn.get(ORDERS, timer.key)
    assert order is not None
    ends = max(run.end for line in order.lines for run in line.runs)
    if timer.due == order.sent + orders.terms_of(turn, order).selection.answer_within:
        turn.trace = order.id
        if order.activations:
            state = (
                "acknowledged but not answered" if order.state == "acknowledged" else "not answered"
            )
            message = f"order {order.id}, revision {order.revision}, is {state}; it stands"
            turn.alarm(rules.RESPONSE, message, order.provider)
        else:
            heartbeat.time_is_up(turn, order)
    if ends > turn.now:
        turn.set_timer("mfrr.response", order.id, ends)
    else:
        turn.put(ORDERS, order._replace(is_open=False))
