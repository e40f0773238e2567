"""Each provider's own activations in a period, with what they are paid."""

from collections import defaultdict

from handlers.common.prices import one_point
from handlers.core.times import days_of
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, profile, rules
from handlers.mfrr.activation.legs import runs_of
from handlers.mfrr.availability.notices import can_be_reached
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices import guide_results
from handlers.mfrr.records import ACTIVATIONS, Delivery, Leg
from schemas import codes
from schemas.documents import AllocationResult, Interval, Point, ResultSeries


def send_results(turn: Turn, period: Interval, before: list[Delivery], now: list[Delivery]) -> None:
    """Sends a result to each provider whose deliveries changed.

    It replaces the period's last one.
    """
    if turn.terms(MfrrEdition, period.start).pricing.results_by_guide:
        guide_results.send_changed(turn, period, before, now)
        return
    own: dict[str, tuple[list[Delivery], list[Delivery]]] = defaultdict(lambda: ([], []))
    for side, deliveries in enumerate((before, now)):
        for delivery in deliveries:
            if delivery.price is not None:
                own[delivery.provider][side].append(delivery)
    for provider, (old, new) in sorted(own.items()):
        if old != new and can_be_reached(turn, provider):
            series = tuple(one for delivery in new for one in _series(turn, delivery))
            header = turn.header(provider, profile.RESULT, profile.PROCESS, period)
            turn.send(profile.SERVICE, AllocationResult(header, series))


def _series(turn: Turn, delivery: Delivery) -> list[ResultSeries]:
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
