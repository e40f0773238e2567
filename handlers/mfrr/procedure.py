"""How an edition orders, hears back and pays, once bids are selected. `editions` holds one each."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from handlers.core.times import DAY, MINUTE, QUARTER, ZERO


@dataclass(frozen=True, kw_only=True)
class Procedure:
    ramp: timedelta = ZERO
    """How long the standard product ramps. An ordered period starts and ends in the middle."""
    direct_lead: timedelta = ZERO
    """From a direct order to the start of its period. With none, every order may start at once."""
    faster_preparation: timedelta = ZERO
    """The part of a faster bid's activation time that passes before its ramp."""
    disturbance_lead: timedelta = ZERO
    """For disturbance reserve that states no activation time."""
    deactivation_notice: timedelta = ZERO
    declined_order_stands: bool = False
    """The provider stays accountable for a bid that it answers as unavailable."""
    undelivered_factor: int = 0
    """Times the capacity price, for energy that was ordered and not delivered."""
    obliged_undelivered_factor: int = 0
    """The same, up to the provider's capacity obligation."""
    heartbeat_every: timedelta = QUARTER
    silence_blocks_quarters: int | None = None
    """None for all of them."""
    heartbeat_share: Decimal | None = None
    """Of a week's heartbeats, to be answered."""
    special_sets_price: bool = False
    """Where it is taken in price order."""
    pays_better_of_bid: bool = False
    """Every activation gets the better of the price and its bid, whatever its purpose."""
    faster_markup_eur: Decimal = Decimal(0)
    final_after_days: int | None = None
    """None if the basis never becomes final."""

    def last_change(self, day: date) -> date | None:
        """When this day ends, a delivery day's prices and energy are final."""
        return None if self.final_after_days is None else day + self.final_after_days * DAY


BEFORE_2025 = Procedure()
TERMS_2025 = Procedure(
    ramp=10 * MINUTE,
    direct_lead=7.5 * MINUTE,
    faster_preparation=MINUTE,
    disturbance_lead=5 * MINUTE,
    deactivation_notice=3 * MINUTE,
    declined_order_stands=True,
    undelivered_factor=2,
    obliged_undelivered_factor=25,
    heartbeat_every=5 * MINUTE,
    silence_blocks_quarters=2,
    heartbeat_share=Decimal("0.99"),
    special_sets_price=True,
    pays_better_of_bid=True,
    faster_markup_eur=Decimal(1),
    final_after_days=13,
)
