"""The activation market's inputs, and the handler of each."""

from handlers.common.events import Acknowledged, DayAheadLoaded, Started, UsabilityChanged
from handlers.core.market import Market, Route, every, first_day
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.core.turn import Turn
from handlers.mfrr import grid, measures, profile, records, rules
from handlers.mfrr.activation import activate, corrections, deactivate, replan, requests
from handlers.mfrr.answers import heartbeat, responses, undelivered
from handlers.mfrr.availability import changes, notices, unavailable
from handlers.mfrr.bidding import bids, wind
from handlers.mfrr.clearing import needs, quarter
from handlers.mfrr.clearing import records as clearing_records
from handlers.mfrr.prices import price_actions, pricing, reports, results
from schemas.documents import Activation, ReserveBid


def _started(turn: Turn, event: Started) -> None:
    heartbeat.start(turn, event)
    changes.alarm_at_start(turn, event)


def _day_ahead_loaded(turn: Turn, event: DayAheadLoaded) -> None:
    unavailable.apply_day_ahead(turn, event)
    pricing.day_ahead_loaded(turn, event)


MFRR_ENGINE = Market(
    name="mfrr",
    settings=records.MfrrSettings,
    rules=every(Rule, rules),
    tables=every(
        Table,
        records,
        clearing_records,
        measures,
        grid,
        pricing,
        heartbeat,
        notices,
        undelivered,
    ),
    routes=(
        Route(
            ReserveBid,
            (profile.BIDS,),
            (profile.PROCESS,),
            profile.SERVICE,
            bids.receive_bids,
            is_bid=True,
        ),
        Route(
            Activation,
            (profile.RESPONSE,),
            (profile.PROCESS,),
            profile.SERVICE,
            responses.receive_response,
            days=first_day,
        ),
    ),
    actions={
        activate.Activate: activate.activate,
        needs.MfrrNeed: needs.set_need,
        deactivate.Stop: deactivate.stop,
        unavailable.SkipBid: unavailable.skip_bid,
        grid.Congestion: price_actions.congest,
        grid.TransferLimit: grid.limit_transfer,
        measures.Pilot: measures.set_minimum,
        measures.Requisition: measures.set_minimum,
        price_actions.Suspend: price_actions.suspend,
        price_actions.ForeignActivation: price_actions.enter_foreign,
        price_actions.RequisitionedPower: price_actions.enter_requisitioned,
        price_actions.MfrrPrice: price_actions.set_price,
        corrections.Correct: corrections.correct,
        undelivered.MfrrUndelivered: undelivered.enter,
        heartbeat.Heartbeat: heartbeat.switch,
    },
    timers={
        "mfrr.response": responses.response_due,
        "mfrr.quarter": replan.enter_quarter,
        requests.SCHEDULED_TIMER: requests.select_now,
        requests.UNSCHEDULED_TIMER: requests.select_now,
        needs.TIMER: quarter.clear_quarter,
        reports.TIMER: reports.report,
        "mfrr.price": pricing.price_period,
        results.RESEND_TIMER: results.resend_day,
        "mfrr.wind": wind.compare_at_gate,
        heartbeat.TIMER: heartbeat.beat,
        heartbeat.WEEK_TIMER: heartbeat.close_week,
    },
    reactions={
        DayAheadLoaded: _day_ahead_loaded,
        Acknowledged: responses.acknowledged,
        Started: _started,
        UsabilityChanged: changes.end_unusable,
    },
)
