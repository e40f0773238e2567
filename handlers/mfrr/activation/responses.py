"""`mfrr.response`: a provider acknowledges an order and answers it, or stays silent."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from handlers.common import series as shared
from handlers.common.news import Acknowledged
from handlers.core.money import NOTHING
from handlers.core.times import MINUTE, QUARTER, ZERO, ceil, floor, show, steps
from handlers.core.turn import TIMERS, Timer, Turn
from handlers.mfrr import bid_book, profile, rules
from handlers.mfrr.activation import heartbeat
from handlers.mfrr.activation.legs import ended, runs_of
from handlers.mfrr.activation.replan import carry_through
from handlers.mfrr.activation.selection import serve_request
from handlers.mfrr.activation.unavailable import make_unavailable
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import ACTIVATIONS, ORDERS, Order, OrderLine, Request, Run
from schemas import codes
from schemas.documents import Activation, ActivationSeries
from schemas.values import plain, quote


def receive_response(turn: Turn, document: Activation, provider: str) -> None:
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
    turn.trace = order.id
    if document.order_revision != order.revision:
        message = f"the response is to revision {document.order_revision} of the order"
        turn.reject(rules.RESPONSE, f"{message}; the latest is {order.revision}")
        return
    _compare(turn, order, document)
    if not turn.findings and order.state != "answered":
        _apply(turn, order, {s.id for s in document.series if s.status == profile.UNAVAILABLE})


def _compare(turn: Turn, order: Order, document: Activation) -> None:
    lines = {line.bid: line for line in order.lines}
    for bid in sorted(lines.keys() - {series.id for series in document.series}):
        turn.reject(rules.RESPONSE, f"bid {quote(bid)} was ordered, but is not answered")
    for series in document.series:
        is_declined = series.status == profile.UNAVAILABLE
        if series.id not in lines:
            faults = ["this bid is not in the order"]
        elif order.state == "answered" and is_declined != (series.id in order.declined):
            faults = ["this revision was already answered otherwise; withdraw the bid instead"]
        else:
            is_checked = not is_declined and series.id != profile.HEARTBEAT_SERIES
            faults = list(_differences(series, lines[series.id])) if is_checked else []
        for fault in faults:
            turn.reject(rules.RESPONSE, fault, series.id, series.line)


def _differences(series: ActivationSeries, line: OrderLine) -> Iterator[str]:
    for name, found, ordered in (
        ("direction", series.direction, codes.CODE_OF_DIRECTION[line.direction]),
        ("zone", series.area, codes.EIC_OF_ZONE[line.zone]),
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
    if runs_of(confirmed) != runs_of(line.runs):
        yield f"it confirms {_text(runs_of(confirmed))}; {_text(runs_of(line.runs))} was ordered"


def _text(runs: tuple[Run, ...]) -> str:
    parts = [f"{plain(run.mw)} MW from {show(run.start)} to {show(run.end)}" for run in runs[:3]]
    return ", ".join(parts) + (", ..." if runs[3:] else "") or "0 MW"


def _apply(turn: Turn, order: Order, declined: set[str]) -> None:
    confirmed = {*order.confirmed, *(line.bid for line in order.lines if line.bid not in declined)}
    turn.put(
        ORDERS,
        order._replace(
            state="answered",
            is_open=False,
            confirmed=tuple(sorted(confirmed)),
            declined=tuple(sorted({*order.declined, *declined})),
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
        heartbeat.answered(turn, order.provider)
    elif declined:
        _replace(turn, order, declined)


def _replace(turn: Turn, order: Order, declined: set[str]) -> None:
    """Ends each activation at its unavailable bid, and asks for the same power from others."""
    automated, soon = turn.setup[MfrrEdition].automated, ceil(turn.now, MINUTE)
    runs = [run for line in order.lines for run in line.runs]
    ordered = steps(min(run.start for run in runs), max(run.end for run in runs), QUARTER)
    rows = [bid for bid in bid_book.at(turn, ordered, order.provider) if bid.id in declined]
    why = "answered as unavailable"
    make_unavailable(turn, [(bid, why) for bid in rows], "response", rules.RESPONSE)
    changes, lost = [], defaultdict[Request, Decimal](Decimal)
    for name in order.activations:
        old = turn.get(ACTIVATIONS, name)
        assert old is not None
        first = next(
            (leg for leg in old.legs if leg.bid in declined and leg.order == order.id), None
        )
        if first:
            # What the provider has confirmed, it has delivered until now.
            end = max(first.start, soon) if first.bid in order.confirmed else first.start
            changes.append((old, ended(old, end)))
    for old, new in carry_through(turn, changes):
        start = max(new.end, soon)
        if leg := next((leg for leg in old.legs if leg.end > start), None):
            lost[old.request._replace(mw=NOTHING, start=start, bid=None, provider=None)] += leg.mw
    for request, mw in lost.items():
        has_begun = request.kind == "scheduled" and request.start != floor(request.start, QUARTER)
        serve_request(
            turn,
            request._replace(mw=mw, kind="direct" if automated and has_begun else request.kind),
        )


def acknowledged(turn: Turn, news: Acknowledged) -> None:
    order = turn.get(ORDERS, news.trace)
    if order and order.document == news.document and order.state == "sent":
        turn.put(ORDERS, order._replace(state="acknowledged" if news.accepted else "refused"))


def response_due(turn: Turn, timer: Timer) -> None:
    order = turn.get(ORDERS, timer.key)
    assert order is not None
    ends = max(run.end for line in order.lines for run in line.runs)
    if timer.due == order.sent + turn.setup[MfrrEdition].answer_within:
        turn.trace = order.id
        if order.activations:
            state = (
                "acknowledged but not answered" if order.state == "acknowledged" else "not answered"
            )
            message = f"order {order.id}, revision {order.revision}, is {state}; it stands"
            turn.alarm(rules.RESPONSE, message, order.provider)
        else:
            heartbeat.missed(turn, order.provider)
    if ends > turn.now:
        turn.set_timer("mfrr.response", order.id, ends)
    else:
        turn.put(ORDERS, order._replace(is_open=False))
