"""Reads and writes values as the wire spells them: times, durations, numbers and quoted text."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from hashlib import sha1
from typing import NamedTuple

from schemas.caches import cached_if_short

FIRST_YEAR, LAST_YEAR = 1970, 2999
MAX_WHOLE_DIGITS, MAX_DECIMALS = 17, 20

_DURATION = re.compile(
    r"(-?)P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?"
)
_VARIANT = dict(zip("0123456789abcdef", "89ab" * 4, strict=True))
"""Maps a hash's seventeenth hex digit to the UUID's, whose two high bits name the variant."""


class OutOfRangeError(ValueError):
    """A value that the schema allows, but that no calendar or ledger of ours can hold."""


class Duration(NamedTuple):
    """An XML duration. `span` is None when it is no fixed number of seconds, such as P1M."""

    text: str
    span: timedelta | None

    @staticmethod
    @lru_cache(maxsize=256)
    def of(span: timedelta) -> "Duration":
        minutes, seconds = divmod(int(span.total_seconds()), 60)
        return Duration(f"PT{minutes}M{seconds}S" if seconds else f"PT{minutes}M", span)


@cached_if_short(256)
def read_duration(text: str) -> Duration:
    text = text.strip()
    match = _DURATION.fullmatch(text)
    if match is None:
        return Duration(text, None)
    sign, *parts = match.groups()
    years, months, days, hours, minutes, seconds = (Decimal(part or 0) for part in parts)
    total = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if years or months or total > 10**10 or seconds != int(seconds):
        return Duration(text, None)
    return Duration(text, timedelta(seconds=int(-total if sign else total)))


@cached_if_short(1024)
def read_time(text: str) -> datetime:
    text = text.strip()
    if not FIRST_YEAR <= int(text[:4]) <= LAST_YEAR:
        raise OutOfRangeError(f"years from {FIRST_YEAR} to {LAST_YEAR} are allowed")
    return datetime.fromisoformat(text)


@cached_if_short(8192)
def read_decimal(text: str) -> Decimal:
    whole, _, decimals = text.strip().partition(".")
    if len(whole.lstrip("+-0")) > MAX_WHOLE_DIGITS or len(decimals.rstrip("0")) > MAX_DECIMALS:
        raise OutOfRangeError(
            f"at most {MAX_WHOLE_DIGITS} digits before the point and {MAX_DECIMALS} after it "
            "are allowed"
        )
    return Decimal(f"{whole or 0}.{decimals[:MAX_DECIMALS]}")


@cached_if_short(256)
def read_position(text: str) -> int:
    return int(read_decimal(text))


def _in_utc(time: datetime) -> str:
    """Formats a time to the second, as `strftime` would, but far faster."""
    return time.astimezone(UTC).isoformat()[:19].lstrip("0")


@lru_cache(maxsize=1024)
def minute_text(time: datetime) -> str:
    return f"{_in_utc(time)[:-3]}Z"


@lru_cache(maxsize=16)
def second_text(time: datetime) -> str:
    return f"{_in_utc(time)}Z"


def plain(number: Decimal) -> str:
    """Formats a number with no exponent and no trailing zeros: 10.000 is `10`."""
    text = f"{number:f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


def price_text(price: Decimal) -> str:
    """Formats a price with two decimals, or more if it has more."""
    text = str(price)
    if text[-3:-2] == "." and text != "-0.00":  # Most prices have two decimals already.
        return text
    whole, _, decimals = plain(price).partition(".")
    return f"{whole}.{decimals:0<2}"


def uuid5_text(namespace: bytes, name: str) -> str:
    """Returns `str(uuid.uuid5(...))` in a quarter of the time. Every bid and document needs one."""
    h = sha1(namespace + name.encode(), usedforsecurity=False).hexdigest()
    return f"{h[:8]}-{h[8:12]}-5{h[13:16]}-{_VARIANT[h[16]]}{h[17:20]}-{h[20:32]}"


def counted(number: int, noun: str) -> str:
    """Writes a number with its noun, as "1 bid" or "2 bids"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def printable(text: str, limit: int) -> str:
    """Makes text safe for one line of XML, a log or a terminal, and cuts it to `limit`."""
    text = text[: limit + 1]
    if not text.isprintable():
        text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def quote(text: str | None) -> str:
    """Quotes someone else's text safely, for use inside a message of ours."""
    return "nothing" if text is None else f"'{printable(text, 64)}'"
