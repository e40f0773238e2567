"""Rules, the editions that give them values and clauses, and what a rule finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

OUR_READING = "our reading"


class Rule(NamedTuple):
    id: str
    code: str | None
    """The reason code in an acknowledgement; None for a rule that never appears in one."""
    summary: str
    values: tuple[str, ...] = ()
    """The attributes of the edition that it applies."""
    reading: str = ""
    """What we chose where the terms are silent or ambiguous."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Edition:
    """One version of one market's terms, as data."""

    name: str
    title: str
    clauses: Mapping[str, str]
    """By rule id. A rule that is not here has no clause behind it in this edition."""
    answers_by_guide: bool = False
    """Its acknowledgements keep to the roles of the Nordic guide, and give each fault's line."""

    @property
    def kind(self) -> type["Edition"]:
        """The class of its market's editions. A later edition may extend it."""
        return next((cls for cls in type(self).__mro__ if Edition in cls.__bases__), Edition)

    def cite(self, rule: Rule) -> str:
        clause = self.clauses.get(rule.id)
        return f"{self.title}, {clause}" if clause else OUR_READING


class Finding(NamedTuple):
    rule: str
    code: str
    message: str
    clause: str
    series: str | None = None
    line: int | None = None


class RefusalError(Exception):
    """An action that the operator may not take, or took wrongly. Nothing changes."""

    def __init__(self, message: str, rule: Rule | None = None) -> None:
        super().__init__(message)
        self.rule = rule
