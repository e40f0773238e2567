"""Bounded caches for the short texts that recur in documents. None keeps a long text."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar

T = TypeVar("T")

_LONGEST_VALUE = 60


class _Texts(dict[Any, Any]):
    def __init__(self, make: Callable[[Any], Any], most: int, longest: int) -> None:
        self._make, self._most, self._longest = make, most, longest

    def __missing__(self, given: Any) -> Any:
        made, longest = self._make(given), self._longest
        if len(self) >= self._most:
            self.clear()
        if not (
            (isinstance(given, str) and len(given) > longest)
            or (type(made) is str and len(made) > longest)
        ):
            self[given] = made
        return made


def memoized(make: Callable[[Any], T], most: int, longest: int) -> Callable[[Any], T]:
    """Caches a pure function of one argument. A hit is cheaper than with `lru_cache`."""
    return _Texts(make, most, longest).__getitem__


def cached_if_short(most: int) -> Callable[[Callable[[str], T]], Callable[[str], T]]:
    """Caches like `lru_cache`, but only short texts: a number may have megabytes of zeros."""

    def decorate(read: Callable[[str], T]) -> Callable[[str], T]:
        cached = lru_cache(maxsize=most)(read)

        @wraps(read)
        def read_either_way(text: str) -> T:
            return cached(text) if len(text) <= _LONGEST_VALUE else read(text)

        return read_either_way

    return decorate
