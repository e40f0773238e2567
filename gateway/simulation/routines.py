"""At what time of day simulated providers bid in each market."""

from datetime import date, time
from typing import NamedTuple

from gateway.settings.config_file import SimulatedMarket
from handlers.capacity import profile as capacity_profile
from handlers.capacity import records as capacity
from handlers.core.state import Changes
from handlers.core.times import start_of_day
from handlers.fcr import records as fcr
from handlers.frr.records import SCOPES
from handlers.mfrr.records import BID_DAYS


class Routine(NamedTuple):
    """A daily habit: at `clock`, bid in a market for the day that is `days_ahead` away."""

    market: SimulatedMarket
    days_ahead: int
    clock: time
    name: str

    def has_bid(self, state: Changes, provider: str, day: date) -> bool:
        """Whether the store already has the provider's bids of this routine for the day."""
        if self.market == "mfrr":
            return state.get(BID_DAYS, day, provider) is not None
        whose = {"start": start_of_day(day), "provider": provider}
        if self.market == "fcr":
            return any(bid.auction == self.name for bid in state.find(fcr.BIDS, **whose))
        if self.market == "afrr":
            return bool(state.find(SCOPES, day=day, market="afrr", provider=provider))
        return bool(
            state.find(SCOPES, day=day, market="mfrr", provider=provider)
            or state.find(capacity.BIDS, auction=capacity_profile.DAILY, **whose)
        )


LATE_IN_THE_DAY = (
    Routine("afrr", 1, time(7), "afrr"),
    Routine("capacity", 1, time(7), "capacity"),
    Routine("fcr", 2, time(12), "D-2"),
    Routine("fcr", 1, time(12), "D-1"),
    Routine("mfrr", 1, time(14), "mfrr"),
)
"""The routines without the autopilot. They leave the morning for entering prices by hand."""

EARLY_IN_THE_DAY = (
    Routine("afrr", 2, time(0), "afrr"),
    Routine("capacity", 2, time(0), "capacity"),
    Routine("fcr", 2, time(0), "D-2"),
    Routine("fcr", 1, time(0), "D-1"),
    Routine("mfrr", 1, time(13), "mfrr"),
)
"""The routines with the autopilot, so that whoever looks at an open auction finds bids in it."""
