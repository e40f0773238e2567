"""The FCR market's inputs, system data among them, and the handler of each."""

from handlers.common.auctions import BID_BY_BID, COMPLETE_SET
from handlers.common.events import Started
from handlers.core.market import Market, Route, every
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.core.turn import Turn
from handlers.fcr import (
    amendments,
    bids,
    clearing,
    interventions,
    needs,
    obligations,
    profile,
    records,
    rules,
    usable,
)
from handlers.fcr.system_data import corrections, deadlines, plans
from handlers.fcr.system_data import profile as plan_profile
from handlers.fcr.system_data import records as plan_records
from handlers.fcr.system_data import rules as plan_rules
from schemas.documents import ReserveBid, Schedule


def _started(turn: Turn, news: Started) -> None:
    needs.schedule_standing(turn, news)
    usable.alarm_at_start(turn, news)


FCR_ENGINE = Market(
    name="fcr",
    settings=needs.FcrSettings,
    rules=every(Rule, rules, plan_rules),
    tables=every(Table, records, plan_records),
    routes=(
        Route(
            ReserveBid,
            (BID_BY_BID, COMPLETE_SET),
            (profile.PROCESS,),
            profile.SERVICE,
            bids.receive_bids,
            is_bid=True,
        ),
        Route(
            Schedule,
            plan_profile.TYPES,
            plan_profile.PROCESSES,
            plan_profile.SERVICE,
            plans.receive_plans,
        ),
    ),
    actions={
        needs.FcrNeed: needs.set_need,
        clearing.FcrClear: clearing.clear_by_command,
        interventions.FcrUnavailable: interventions.limit_bid,
        interventions.FcrReject: interventions.limit_bid,
        interventions.FcrSpecial: interventions.buy_special,
        interventions.FcrInvite: interventions.invite,
        amendments.FcrObjection: amendments.object_to,
        amendments.FcrAmend: amendments.amend_award,
        amendments.FcrAmendPrice: amendments.amend_price,
        corrections.FcrCorrectPlan: corrections.correct_plan,
        interventions.FcrRequirePrequalification: interventions.require_prequalification,
        obligations.FcrMove: obligations.reassign,
        obligations.FcrTransfer: obligations.reassign,
        obligations.FcrBottleneck: obligations.declare_bottleneck,
    },
    timers={"fcr.clear": clearing.clear_by_timer, "plan.missing": deadlines.check_plans},
    reactions={Started: _started},
)
