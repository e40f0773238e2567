"""What is fixed while the gateway runs: the operator, the register, editions and settings."""

from collections.abc import Iterable
from datetime import date
from typing import Any, TypeVar, cast

from handlers.core.operator import Operator
from handlers.core.register import Register
from handlers.core.rules import Edition, RefusalError
from handlers.core.terms import MarketTerms

T = TypeVar("T")
E = TypeVar("E", bound=Edition)


class MarketSetup:
    """All that handlers know beyond the stored rows. It is fixed while the gateway runs."""

    def __init__(
        self,
        operator: Operator,
        register: Register,
        parts: Iterable[Any],
        party: str | None = None,
        alone: bool = False,
        terms: Iterable[MarketTerms] = (),
    ) -> None:
        """`parts` are settings objects and editions, kept by class.

        `terms` picks editions by day.
        """
        self.operator, self.register = operator, register
        self.party = party or operator.party
        """The id that the gateway answers to."""
        self.alone = alone
        """True for `check`, which has no history and so skips the rules that need one."""
        self._parts = {
            part.kind if isinstance(part, Edition) else type(part): part for part in parts
        }
        self.editions = [part for part in self._parts.values() if isinstance(part, Edition)]
        self._terms = {
            one.kind: MarketTerms(one.name.partition("-")[0], (one,), ((date.min, one),))
            for one in self.editions
        } | {market.editions[0].kind: market for market in terms}

    def __getitem__(self, kind: type[T]) -> T:
        """A market's settings, by their class. For an edition, ask `Turn.terms` with the day."""
        return cast(T, self._parts[kind])

    def has_terms(self, kind: type[Edition]) -> bool:
        """Whether the operator runs the market whose editions are of this class."""
        return kind in self._terms

    def market_terms(self, kind: type[Edition]) -> MarketTerms:
        """A market's editions. Refuses an action that is about a market the operator lacks."""
        if kind not in self._terms:
            raise RefusalError(f"{self.operator.title} does not run the market that this is about")
        return self._terms[kind]

    def terms_on(self, kind: type[E], day: date) -> E:
        """A day's edition by the configuration alone. `Turn.terms` asks the store too."""
        return cast(E, self.market_terms(kind).on(day))
