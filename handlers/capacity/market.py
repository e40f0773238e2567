"""The capacity market's inputs, and the handler of each."""

from handlers.capacity import (
    bids,
    clearing,
    obligations,
    operator_actions,
    profile,
    records,
    rules,
    tenders,
    usable,
    zone_change,
)
from handlers.capacity.editions import CapacityEdition
from handlers.common.auctions import BID_BY_BID, COMPLETE_SET
from handlers.common.events import Started
from handlers.core.market import Market, Route, every
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.core.turn import Turn
from schemas.documents import ReserveBid


def _receive_bids(turn: Turn, document: ReserveBid, provider: str) -> None:
    """Faults in these bids cite the seasonal terms, also on a day that has the newer auctions."""
    if isinstance(turn.edition, CapacityEdition):
        turn.edition = turn.edition.tender_terms or turn.edition
    bids.receive_bids(turn, document, provider)


CAPACITY_ENGINE = Market(
    name="capacity",
    rules=every(Rule, rules),
    tables=every(Table, records),
    routes=(
        Route(
            ReserveBid,
            (BID_BY_BID, COMPLETE_SET),
            (profile.PROCESS,),
            profile.SERVICE,
            _receive_bids,
            is_bid=True,
            days=bids.days_of_bids,
        ),
    ),
    actions={
        tenders.CapacityTender: tenders.announce,
        tenders.CapacityNeed: tenders.set_need,
        operator_actions.CapacitySkip: operator_actions.skip,
        operator_actions.CapacitySpecial: operator_actions.buy_special,
        operator_actions.CapacityAgreement: operator_actions.enter_agreement,
        zone_change.CapacityMove: zone_change.move,
    },
    timers={
        "capacity.tender": clearing.clear_tender,
        "capacity.daily": clearing.clear_day,
        "mfrr.preliminary": obligations.check_preliminary,
    },
    reactions={Started: usable.alarm_at_start},
)
