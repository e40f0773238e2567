"""A bounded memory for the texts that recur in documents. A hit is cheaper than `lru_cache`'s."""

from collections.abc import Callable
from typing import Any


class _Texts(dict[Any, str]):
    def __init__(self, make: Callable[[Any], str], most: int, longest: int) -> None:
        self._make, self._most, self._longest = make, most, longest

    def __missing__(self, value: Any) -> str:
        text = self._make(value)
        if len(self) >= self._most:
            self.clear()
        if len(text) <= self._longest and not (type(value) is str and len(value) > self._longest):
            self[value] = text
        return text


def remembered(make: Callable[[Any], str], most: int, longest: int) -> Callable[[Any], str]:
    """`make`, for which equal values give equal texts. It keeps `most`, and no longer text."""
    return _Texts(make, most, longest).__getitem__
