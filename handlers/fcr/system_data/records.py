"""Stored system data."""

from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from handlers.core.state import Table
from schemas.areas import Zone

Kind = Literal["fcr-n", "fcr-d-up", "fcr-d-down", "strength", "production"]


class Plan(NamedTuple):
    """A station group's planned value: for a quarter if it is production, else for an hour."""

    start: datetime
    provider: str
    group: str
    kind: Kind
    zone: Zone
    value: Decimal
    """MW; for strength, MW/Hz."""
    created: datetime
    history: tuple[tuple[datetime, Decimal], ...]
    """Each value that the plan has had, with the time at which it was received."""

    def value_at(self, instant: datetime) -> Decimal | None:
        """The value that was in force at that instant; None if none had come yet."""
        for at, value in reversed(self.history):
            if at <= instant:
                return value
        return None


PLANS = Table("plan", Plan, "start provider group kind")
