"""Rules, the editions that give them values and clauses, and the findings of a broken rule."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

OUR_READING = "our reading"


class Rule(NamedTuple):
    """One requirement of a market, with an id that users see, such as `mfrr.gate`."""

    id: str
    code: str | None
    """The reason code in an acknowledgement; None for a rule that never appears in one."""
    summary: str
    values: tuple[str, ...] = ()
    """The edition's fields that it applies, for `ecp-gateway rules`: `a.b`, or `a.b as label`."""
    reading: str = ""
    """What we chose where the terms are silent or ambiguous."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Edition:
    """One version of one market's terms, as data."""

    name: str
    title: str
    clauses: Mapping[str, str]
    """The clause behind each rule, by rule id. A rule that is not listed is our reading."""
    answers_by_guide: bool = False
    """Acknowledgements use the roles of the Nordic guide, and give each fault's line."""

    @property
    def kind(self) -> type["Edition"]:
        """The class that all editions of its market share. A later edition may be of a subclass."""
        return next((cls for cls in type(self).__mro__ if Edition in cls.__bases__), Edition)

    def cite(self, rule: Rule) -> str:
        """The title and clause behind a rule, or "our reading"."""
        clause = self.clauses.get(rule.id)
        return f"{self.title}, {clause}" if clause else OUR_READING


class Finding(NamedTuple):
    """A fault in a document, or a remark on it, with its reason code and its place."""

    rule: str
    code: str
    message: str
    clause: str
    series: str | None = None
    line: int | None = None


class RefusalError(Exception):
    """Refuses an operator's action that is not allowed or is wrongly given. Nothing changes."""

    def __init__(self, message: str, rule: Rule | None = None) -> None:
        super().__init__(message)
        self.rule = rule
