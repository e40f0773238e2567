"""Sends activation orders: the first revision, and a new one whenever what is ordered changes."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from handlers.common.prices import one_point
from handlers.core.money import NOTHING
from handlers.core.times import QUARTER, day_of, days_of, floor, show
from handlers.core.turn import Timer, Turn
from handlers.mfrr import profile, rules
from handlers.mfrr.activation.eligibility import is_direct
from handlers.mfrr.activation.legs import ended, runs_of
from handlers.mfrr.availability.notices import can_be_reached
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices.pricing import schedule_pricing
from handlers.mfrr.profile import Kind
from handlers.mfrr.records import (
    ACTIVATIONS,
    BIDS,
    ORDERS,
    Activation,
    Leg,
    Order,
    OrderLine,
    Run,
    running_after,
)
from schemas import codes, documents
from schemas.values import plain


def place(turn: Turn, activations: Iterable[Activation]) -> list[Order]:
    """Stores the activations, and orders those of their legs whose time has come."""
    names: dict[tuple[str, Kind, datetime | None], str] = {}
    members: dict[str, dict[str, None]] = defaultdict(dict)
    for activation in activations:
        legs, begins = list(activation.legs), activation.request.start
        turn.record_terms(MfrrEdition, days_of(begins, activation.end))
        lead = turn.terms(MfrrEdition, begins).selection.quarterly_order_lead
        for index, leg in enumerate(legs):
            quarter = floor(leg.start, QUARTER)
            if leg.order is not None:
                continue
            if lead and index and turn.now < quarter - lead:
                turn.set_timer("mfrr.quarter", quarter.isoformat(), quarter - lead)
                break
            key = (activation.provider, activation.request.kind, quarter if lead else None)
            name = names[key] = names.get(key) or turn.new_id()
            legs[index] = leg._replace(order=name)
            members[name][activation.id] = None
        turn.put(ACTIVATIONS, activation.with_legs(tuple(legs)))
        schedule_pricing(turn, [leg for leg in legs if leg.order in members])
    blanks = [
        Order(name, 0, provider, kind, tuple(members[name]), (), "", turn.now)
        for (provider, kind, _), name in names.items()
    ]
    return [send(turn, blank, _lines(turn, blank)) for blank in blanks]


def change(turn: Turn, changes: Iterable[tuple[Activation, Activation]], tell: bool = True) -> None:
    """Stores changed activations, given as (before, after), and revises their orders if `tell`."""
    touched: dict[str, None] = {}
    after = []
    for old, new in changes:
        turn.put(ACTIVATIONS, new)
        after.append(new)
        differing = [
            leg for leg in (*old.legs, *new.legs) if (leg in old.legs) != (leg in new.legs)
        ]
        schedule_pricing(turn, [leg for leg in differing if leg.order])
        touched |= dict.fromkeys(leg.order for leg in differing if leg.order)
    for name in touched if tell else ():
        if (order := turn.get(ORDERS, name)) is None:
            continue  # Requisitioned power has no order.
        lines = _lines(turn, order)
        if lines != tuple(line for line in order.lines if line.bid not in order.declined):
            send(turn, order, lines)
    place(turn, [new for new in after if any(leg.order is None for leg in new.legs)])


def order_quarter(turn: Turn, timer: Timer) -> None:
    """Sends the coming quarter's orders, for the bids that can still be ordered."""
    quarter, due = datetime.fromisoformat(timer.key), []
    for activation in running_after(turn, quarter):
        first = next((leg for leg in activation.legs if leg.order is None), None)
        if first is None or first.start > quarter:
            continue
        bid = turn.get(BIDS, day_of(quarter), activation.provider, first.bid, quarter)
        if first.start < turn.now:
            why = "its next order was missed in an outage"
        elif bid is None or bid.unavailable:
            why = "it is no longer available"
        else:
            due.append(activation)
            continue
        turn.put(ACTIVATIONS, ended(activation, first.start))
        turn.alarm(
            rules.ORDER, f"bid {first.bid} ends at {show(first.start)}: {why}", activation.provider
        )
    place(turn, due)


def terms_of(turn: Turn, order: Order) -> MfrrEdition:
    """The edition of an order: that of the day its activations begin, or a heartbeat was sent."""
    first = turn.get(ACTIVATIONS, order.activations[0]) if order.activations else None
    return turn.terms(MfrrEdition, first.request.start if first else order.sent)


def _lines(turn: Turn, order: Order) -> tuple[OrderLine, ...]:
    """The lines that the order should have now.

    A bid with no legs left keeps its period, at 0 MW.
    """
    sent = {line.bid: line for line in order.lines}
    lines = {
        bid: line._replace(runs=(Run(line.runs[0].start, line.runs[-1].end, NOTHING),))
        for bid, line in sent.items()
    }
    legs: dict[str, list[Leg]] = defaultdict(list)
    only_shortens = _only_shortens(turn, order)
    for name in order.activations:
        activation = turn.get(ACTIVATIONS, name)
        assert activation is not None
        request = activation.request
        for leg in activation.legs:
            if leg.order != order.id:
                continue
            legs[leg.bid].append(leg)
            runs = runs_of(legs[leg.bid])
            if only_shortens and leg.bid in sent:
                (run,) = sent[leg.bid].runs
                runs = (run._replace(end=min(run.end, leg.end)),)
            lines[leg.bid] = OrderLine(
                leg.bid, activation.group, activation.zone, request.direction, request.purpose, runs
            )
    return tuple(line for bid, line in lines.items() if bid not in order.declined)


def _only_shortens(turn: Turn, order: Order) -> bool:
    """Tells if the order's next revision is an early deactivation (activation guide 4.3.2)."""
    return order.revision > 0 and terms_of(turn, order).selection.revisions_only_shorten


def _interval(turn: Turn, order: Order, runs: list[Run]) -> documents.Interval:
    """The period in the order's header.

    Where orders span whole quarters, it is one quarter, or two for a direct order (activation guide
    6.2).
    """
    start, end = min(run.start for run in runs), max(run.end for run in runs)
    if not terms_of(turn, order).selection.orders_span_whole_quarters:
        return documents.Interval(start, end)
    first = turn.get(ACTIVATIONS, order.activations[0]) if order.activations else None
    quarter = first.request.quarter if first else floor(start, QUARTER)
    length = 2 * QUARTER if is_direct(order.kind) else QUARTER
    return documents.Interval(quarter, max(end, quarter + length))


def send(turn: Turn, order: Order, lines: tuple[OrderLine, ...]) -> Order:
    """Sends the next revision, and starts the wait for its response."""
    edition, provider = terms_of(turn, order), order.provider
    runs = [run for line in lines for run in line.runs]
    party, kind = turn.register.takes_orders_for(provider), profile.ORDER_TYPES[order.kind]
    if _only_shortens(turn, order):
        kind = profile.EARLY_DEACTIVATION
    interval = _interval(turn, order, runs)
    header = turn.header(party, kind, profile.PROCESS, interval, codes.SYSTEM_OPERATOR)
    if not edition.selection.orders_name_agent_role:
        header = header._replace(receiver_role=codes.PROVIDER)
    header = header._replace(subject=provider, subject_role=codes.PROVIDER)
    # A revision that cuts an order short matters for as long as the one before it would have run.
    earlier_ends = [line.runs[-1].end for line in order.lines]
    expires = max(
        *(run.end for run in runs), turn.now + edition.selection.answer_within, *earlier_ends
    )
    order = order._replace(
        revision=order.revision + 1,
        lines=lines,
        document=header.id,
        sent=turn.now,
        state="sent",
        is_open=True,
    )
    series = tuple(_series(turn, provider, line) for line in lines)
    turn.put(ORDERS, order)
    if can_be_reached(turn, provider):
        document = documents.Activation(header, order.id, order.revision, series)
        turn.send(profile.SERVICE, document, order.id)
        turn.expire_last(expires)
    turn.set_timer("mfrr.response", order.id, turn.now + edition.selection.answer_within)
    turn.log(
        "mfrr.order",
        trace=order.id,
        revision=order.revision,
        provider=provider,
        type=kind,
        bids=len(lines),
        mw=plain(max((run.mw for run in runs_of(runs)), default=NOTHING)),
    )
    return order


def _series(turn: Turn, provider: str, line: OrderLine) -> documents.ActivationSeries:
    return documents.ActivationSeries(
        line.bid,
        provider,
        profile.MFRR,
        turn.control_area.eic if line.bid == profile.HEARTBEAT_SERIES else codes.NORDIC_MARKET_AREA,
        turn.control_area.eic_of[line.zone],
        codes.MW,
        codes.CODE_OF_DIRECTION[line.direction],
        profile.ORDERED,
        line.group,
        tuple(one_point(run.start, run.end, documents.Point(1, run.mw)) for run in line.runs),
        (documents.Reason(profile.PURPOSES[line.purpose]),),
    )
