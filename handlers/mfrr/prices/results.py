"""Sends each provider its own activations in a period, with what they are paid.

Where the edition says so, results have the form of the activation guide's §6.4. Otherwise there is
one document for each price period, with a series for each bid.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from handlers.common.prices import one_point
from handlers.core.state import Span
from handlers.core.times import QUARTER, bounds_of, day_of, days_of
from handlers.core.turn import Timer, Turn
from handlers.mfrr import bid_book, profile, rules
from handlers.mfrr.activation.eligibility import is_direct
from handlers.mfrr.activation.legs import runs_of
from handlers.mfrr.availability.notices import can_be_reached
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import ACTIVATIONS, DELIVERIES, Activation, Delivery, Leg
from schemas import codes
from schemas.documents import AllocationResult, Interval, Point, Reason, ResultSeries

RESEND_TIMER = "mfrr.resend-results"
"""Timers of one instant fire in the order of their names, so this one follows "mfrr.price"."""
_ByActivation = dict[Activation, list[Delivery]]


def document_period(activation: Activation, quarter: Interval) -> Interval:
    """The period of the result that holds an activation: two quarters if it is direct, else one."""
    if activation.is_bidless or not is_direct(activation.request.kind):
        return quarter
    return Interval(activation.request.quarter, activation.request.quarter + 2 * QUARTER)


def send_changed(
    turn: Turn, quarter: Interval, before: list[Delivery], now: list[Delivery]
) -> None:
    """Sends each result that the quarter's deliveries change, in the activation guide's form.

    If that result has been sent before, the provider gets its whole day again instead.
    """
    old, new = (_by_document(turn, quarter, deliveries) for deliveries in (before, now))
    for provider, period in sorted(old.keys() | new.keys(), key=_direct_last):
        if old.get((provider, period)) == new.get((provider, period)):
            continue
        if (provider, period) in old:
            # A timer sends it, so that many repriced quarters give only one document.
            turn.set_timer(RESEND_TIMER, f"{day_of(quarter.start)} {provider}", turn.now)
            continue
        whole = new.get((provider, period), {})
        if period != quarter:
            both = turn.find(DELIVERIES, period=Span(*period), provider=provider)
            whole = _by_document(turn, quarter, both).get((provider, period), {})
        send(turn, provider, period, whole)


def resend_day(turn: Turn, timer: Timer) -> None:
    """Sends all of a provider's activations in the day's quarters, as one document."""
    text, provider = timer.key.split(" ", 1)
    day = date.fromisoformat(text)
    turn.apply_terms(MfrrEdition, day)
    period = Interval(*bounds_of(day))
    own = turn.find(DELIVERIES, period=Span(*period), provider=provider)
    send(turn, provider, period, _by_activation(turn, own))


def _direct_last(key: tuple[str, Interval]) -> tuple[str, object]:
    provider, (start, end) = key
    return provider, (end - start, start)


def _by_document(
    turn: Turn, quarter: Interval, deliveries: Iterable[Delivery]
) -> dict[tuple[str, Interval], _ByActivation]:
    found: dict[tuple[str, Interval], _ByActivation] = defaultdict(dict)
    for activation, own in _by_activation(turn, deliveries).items():
        found[activation.provider, document_period(activation, quarter)][activation] = own
    return found


def _by_activation(turn: Turn, deliveries: Iterable[Delivery]) -> _ByActivation:
    """Groups the deliveries by activation, leaving out those that have no price yet."""
    found: _ByActivation = {}
    for delivery in deliveries:
        activation = turn.get(ACTIVATIONS, delivery.activation)
        assert activation is not None
        if delivery.price is not None:
            found.setdefault(activation, []).append(delivery)
    return found


def send(turn: Turn, provider: str, period: Interval, deliveries: _ByActivation) -> None:
    """Sends one result in the activation guide's form, with a series for each activation."""
    if can_be_reached(turn, provider):
        header = turn.header(
            provider, profile.RESULT, profile.PROCESS, period, codes.SYSTEM_OPERATOR
        )
        series = tuple(_series(turn, *one) for one in deliveries.items())
        turn.send(profile.SERVICE, AllocationResult(header, series))


def _series(turn: Turn, activation: Activation, deliveries: list[Delivery]) -> ResultSeries:
    request = activation.request
    kinds = [profile.BIDLESS if activation.is_bidless else profile.RESULT_REASONS[request.kind]]
    if activation.stopped:
        kinds.append(profile.DEACTIVATED_EARLY)
    bases = "; then ".join(dict.fromkeys(delivery.basis for delivery in deliveries))
    purpose = turn.reason(profile.PURPOSES[request.purpose], rules.MARGINAL, f"settled at {bases}")
    return ResultSeries(
        turn.new_id(),
        profile.MFRR,
        codes.NORDIC_MARKET_AREA,
        turn.control_area.eic_of[activation.zone],
        codes.MW,
        codes.CODE_OF_DIRECTION[request.direction],
        tuple(
            one_point(run.start, run.end, Point(1, run.mw, energy_price=delivery.price))
            for delivery in deliveries
            for run in runs_of(delivery.legs)
        ),
        bid=None if activation.is_bidless else deliveries[0].legs[0].bid,
        provider=activation.provider,
        auction=profile.AUCTION,
        currency="EUR",
        energy_price_unit=codes.MWH,
        reasons=(purpose, *map(Reason, kinds)),
    )


def send_results(turn: Turn, period: Interval, before: list[Delivery], now: list[Delivery]) -> None:
    """Sends a result to each provider whose deliveries changed.

    It replaces the period's last one.
    """
    if turn.terms(MfrrEdition, period.start).pricing.results_by_guide:
        send_changed(turn, period, before, now)
        return
    own: dict[str, tuple[list[Delivery], list[Delivery]]] = defaultdict(lambda: ([], []))
    for side, deliveries in enumerate((before, now)):
        for delivery in deliveries:
            if delivery.price is not None:
                own[delivery.provider][side].append(delivery)
    for provider, (old, new) in sorted(own.items()):
        if old != new and can_be_reached(turn, provider):
            series = tuple(one for delivery in new for one in _bid_series(turn, delivery))
            header = turn.header(provider, profile.RESULT, profile.PROCESS, period)
            turn.send(profile.SERVICE, AllocationResult(header, series))


def _bid_series(turn: Turn, delivery: Delivery) -> list[ResultSeries]:
    """The series of a delivery in the older form of results: one for each bid in it."""
    activation = turn.get(ACTIVATIONS, delivery.activation)
    assert activation is not None
    by_bid: dict[str, list[Leg]] = defaultdict(list)
    for leg in delivery.legs:
        by_bid[leg.bid].append(leg)
    series, days = [], days_of(activation.request.start, activation.end)
    for bid, legs in by_bid.items():
        rows = bid_book.named(turn, delivery.provider, {bid}, days)
        offered = [next((r.mw for r in reversed(rows) if r.start <= leg.start), 0) for leg in legs]
        in_part = any(leg.mw < mw for leg, mw in zip(legs, offered, strict=True))
        code = codes.BID_ACCEPTED_IN_PART if in_part else codes.BID_ACCEPTED
        series.append(
            ResultSeries(
                turn.new_id(),
                profile.MFRR,
                codes.NORDIC_MARKET_AREA,
                turn.control_area.eic_of[delivery.zone],
                codes.MW,
                codes.CODE_OF_DIRECTION[delivery.direction],
                tuple(
                    one_point(run.start, run.end, Point(1, run.mw, energy_price=delivery.price))
                    for run in runs_of(legs)
                ),
                bid=bid if rows else None,
                provider=delivery.provider,
                auction=profile.AUCTION,
                agreement=legs[0].order,
                currency="EUR",
                energy_price_unit=codes.MWH,
                group=activation.group,
                reasons=(turn.reason(code, rules.MARGINAL, f"settled at {delivery.basis}"),),
            )
        )
    return series
