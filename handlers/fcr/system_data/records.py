"""Stored system data."""

from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from handlers.core.state import Table
from schemas.areas import Zone

Kind = Literal["fcr-n", "fcr-d-up", "fcr-d-down", "strength", "production"]


class Plan(NamedTuple):
    """One value for one group: per quarter for production, else per hour."""

    start: datetime
    provider: str
    group: str
    kind: Kind
    zone: Zone
    value: Decimal
    """MW; for strength, MW/Hz."""
    created: datetime
    history: tuple[tuple[datetime, Decimal], ...]
    """Each value that it has had, with the time of receipt."""

    def value_at(self, instant: datetime) -> Decimal | None:
        for at, value in reversed(self.history):
            if at <= instant:
                return value
        return None


PLANS = Table("plan", Plan, "start provider group kind")
