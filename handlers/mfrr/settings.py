"""The configuration's `[mfrr]` table."""

from decimal import Decimal
from typing import Annotated

from pydantic import Field

from handlers.core.fields import Model, Price


class MfrrSettings(Model):
    heartbeat: bool | None = None
    """Automated market only. If given, it is switched so at each start; else the action decides."""
    period_shift_markup: Annotated[Price, Field(ge=0)] = Decimal(0)
    """EUR/MWh on the price of a bid that is used for period shift, under mfrr-2025."""
