"""What is fixed while the gateway runs: who it is, the register, editions and settings."""

from collections.abc import Iterable
from typing import Any, TypeVar, cast

from handlers.core.register import Register
from handlers.core.rules import Edition
from schemas.codes import STATNETT

T = TypeVar("T")


class Setup:
    def __init__(
        self, register: Register, parts: Iterable[Any], party: str = STATNETT, alone: bool = False
    ) -> None:
        self.register = register
        self.party = party
        self.alone = alone
        """A document is judged with no history, so rules that need one are skipped."""
        self._parts = {type(part): part for part in parts}
        self.editions = [part for part in self._parts.values() if isinstance(part, Edition)]

    def __getitem__(self, kind: type[T]) -> T:
        """A market's edition or settings, by their class."""
        return cast(T, self._parts[kind])
