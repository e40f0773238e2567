"""Reads the balancing energy that was activated, from Nord Pool's balancing export."""

import re
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial

from schemas.areas import ControlArea, Zone
from schemas.codes import DIRECTIONS
from schemas.files.blocks import NO_VALUE, OPEN_ENDED, Block, by_quarter, own_zone
from schemas.files.local_time import ENDS, STARTS, timed_rows
from schemas.files.packed import from_each_part
from schemas.files.table import Columns, Heading, Row, named, sheet_of
from schemas.text_encoding import FileError
from schemas.values import quote

_VOLUME = re.compile(r"(\S+) activated (up|down) volume")


def read_activated_volumes(
    area: ControlArea, data: bytes, time_zone: str | None = None
) -> dict[tuple[Zone, datetime], Decimal]:
    """The MW activated up, less those activated down, per zone and quarter."""
    return by_quarter(
        from_each_part(data, lambda part: _blocks(area, part, time_zone), set()), "volume"
    )


def _pick(area: ControlArea, headings: list[Heading]) -> Columns | None:
    volumes = {}
    for heading in headings:
        if (found := _VOLUME.fullmatch(heading.name)) and (zone := own_zone(area, found[1])):
            if heading.unit.upper() != "MW":
                raise FileError(f"the volumes are in {quote(heading.unit)}; download them in MW")
            volumes[f"{zone} {found[2]}"] = heading
    times = named(headings, {"start": STARTS, "end": ENDS})
    return times | volumes if volumes and "start" in times else None


def _blocks(area: ControlArea, data: bytes, time_zone: str | None) -> Iterator[Block]:
    expected = f"Delivery Start and {area.zones[0]} Activated Up Volume (MW), or the like,"
    sheet = sheet_of(data, partial(_pick, area), expected)
    zones = sorted(
        {zone for column in sheet.columns if (zone := own_zone(area, column.partition(" ")[0]))}
    )
    if lacking := [
        f"{z} {d}" for z in zones for d in DIRECTIONS if f"{z} {d}" not in sheet.columns
    ]:
        raise FileError(f"no column has the volume activated for {lacking[0]}", sheet.line)
    for timed in timed_rows(sheet, time_zone, example=area.clock.key):
        for zone in zones:
            up, down = f"{zone} up", f"{zone} down"
            if any(timed.row.cells[column].lower() not in NO_VALUE for column in (up, down)):
                net, length = _mw(timed.row, up) - _mw(timed.row, down), timed.length or OPEN_ENDED
                yield Block(zone, timed.real_start(), length, net, timed.row.line)


def _mw(row: Row, column: str) -> Decimal:
    if (mw := row.price(column)) < 0:
        raise row.fault(column, "MW without a sign, as the heading gives the direction")
    return mw
