"""Prices or volumes for periods of any length, and their spreading over quarters."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from schemas.areas import ControlArea, Zone
from schemas.text_encoding import FileError
from schemas.values import minute_text

QUARTER, HOUR = timedelta(minutes=15), timedelta(hours=1)
STEPS = (QUARTER, 2 * QUARTER, HOUR)
OPEN_ENDED = timedelta()
"""The length of a block whose file gives no end."""
MAX_QUARTERS = 5 * 12 * 366 * 96
NO_VALUE = ("", "-", "n/a", "n/e", "nan")
"""The ways in which portals and pandas write a missing value."""

_ABROAD = re.compile(r"EE|LT|LV|AT|BE|FR|GER|DE(-?LU)?|NL|PL|GB|SYS|10Y\S{13}")
"""Zones outside the Nordic market that portals list, the system price, and any EIC of an area."""


class Block(NamedTuple):
    """One price, or one volume, over one stretch of time."""

    zone: Zone
    start: datetime
    length: timedelta
    price: Decimal
    line: int | None = None


def _area(text: str) -> str:
    return text.upper().removeprefix("BZN|").replace("_", "").replace(" ", "")


def own_zone(area: ControlArea, text: str) -> Zone | None:
    """The zone that a cell or heading names, by name or EIC, as portals spell it."""
    name = text if text in area.zone_of else _area(text)
    return name if name in area.eic_of else area.zone_of.get(name)


def is_foreign_zone(area: ControlArea, text: str) -> bool:
    """Whether the text names a bidding zone outside the control area."""
    name = _area(text)
    return not own_zone(area, text) and (
        name in area.foreign_zones or bool(_ABROAD.fullmatch(name))
    )


def by_quarter(
    blocks: Iterable[Block], noun: str = "price"
) -> dict[tuple[Zone, datetime], Decimal]:
    """Each zone's value by quarter. If a file gives one in two resolutions, the finer counts."""
    held: dict[tuple[Zone, datetime], Block] = {}
    offsets = {step: [n * QUARTER for n in range(step // QUARTER)] for step in STEPS}
    for block in _with_lengths(blocks):
        if block.length not in STEPS or block.start.timestamp() % block.length.total_seconds():
            message = f"the {noun} from {minute_text(block.start)} is off the time grid"
            raise FileError(f"{message}; expected a whole quarter, half-hour or hour", block.line)
        if abs(block.price) > 10**6 or block.price != round(block.price, 6):
            message = f"the {noun} is {block.price}; expected at most six decimals"
            raise FileError(f"{message}, within a million", block.line)
        for offset in offsets[block.length]:
            key = (block.zone, block.start + offset)
            other = held.get(key)
            if other is None or block.length < other.length:
                held[key] = block
            elif block.length == other.length and block.price != other.price:
                place = f"{block.zone} at {minute_text(block.start)}"
                raise FileError(
                    f"{place} has two {noun}s, {other.price} and {block.price}", block.line
                )
        _check_count(len(held), block)
    if not held:
        raise FileError(f"the file holds no {noun}s")
    return {key: block.price for key, block in held.items()}


def _check_count(count: int, block: Block) -> None:
    if count > MAX_QUARTERS:
        raise FileError("more than twelve years of five zones' quarters; split it", block.line)


def _with_lengths(blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, with a length for those whose file gave no end."""
    open_ended: dict[Zone, list[Block]] = defaultdict(list)
    for count, block in enumerate(blocks):
        _check_count(count // 2, block)
        if block.length == OPEN_ENDED:
            open_ended[block.zone].append(block)
        else:
            yield block
    for rows in open_ended.values():
        lengths = _lengths_by_hour(block.start for block in rows)
        for zone, start, _, value, line in rows:
            yield Block(zone, start, lengths[_hour_of(start)], value, line)


def _hour_of(start: datetime) -> int:
    return start.toordinal() * 24 + start.hour


def _lengths_by_hour(starts: Iterable[datetime]) -> dict[int, timedelta]:
    """How long the rows of each hour last: its finest spacing, since a file may change resolution.

    A single coarser hour after finer ones is no change of resolution. It lacks rows, or the file
    ends there.
    """
    finest: dict[int, timedelta] = {}
    for start in starts:
        hour, length = _hour_of(start), {0: HOUR, 30: 2 * QUARTER}.get(start.minute, QUARTER)
        finest[hour] = min(length, finest.get(hour, HOUR))
    lengths, last = {}, HOUR
    for hour, length in sorted(finest.items()):
        if length < last or finest.get(hour + 1) == length:
            last = length
        lengths[hour] = last
    return lengths
