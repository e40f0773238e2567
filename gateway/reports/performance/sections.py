"""What a report is made of."""

from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.core.money import NOTHING


class Failing(NamedTuple):
    at: datetime
    rule: str
    text: str
    clause: str
    cost: Decimal = NOTHING
    """EUR deducted."""
    entry: int | None = None
    order: str | None = None


class Section(NamedTuple):
    id: str
    title: str
    is_required: bool
    """The terms demand it. Else it is advice, and fails no report."""
    is_met: bool
    summary: str
    figures: dict[str, int]
    failings: list[Failing]

    @property
    def cost(self) -> Decimal:
        return sum((failing.cost for failing in self.failings), NOTHING)

    @property
    def verdict(self) -> str:
        return "met" if self.is_met else "missed" if self.is_required else "advice"


class Report(NamedTuple):
    provider: str
    name: str
    week: date | None
    """Its Monday; None for all that the store holds."""
    at: datetime
    sections: list[Section]

    @property
    def missed(self) -> list[Section]:
        return [section for section in self.sections if section.verdict == "missed"]

    @property
    def cost(self) -> Decimal:
        return sum((section.cost for section in self.sections), NOTHING)
