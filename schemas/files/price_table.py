"""Day-ahead prices in a table: a row for each price, or a column for each zone."""

import re
from collections.abc import Iterator
from functools import partial

from schemas.areas import ControlArea, Zone
from schemas.files.blocks import NO_VALUE, OPEN_ENDED, Block, is_foreign_zone, own_zone
from schemas.files.local_time import ENDS, STARTS, timed_rows
from schemas.files.table import Columns, Heading, Row, Sheet, named, sheet_of
from schemas.text_encoding import FileError
from schemas.values import quote

_PRICES = (
    *("price_eur", "eur/mwh", "day-ahead price", "day_ahead_price", "price_eur_mwh"),
    *("eur_per_mwh", "eur_per_kwh", "value", "0"),
)
_COLUMNS = {
    "zone": ("area", "bidding zone", "bidding_zone", "price area"),
    "start": STARTS,
    "end": ENDS,
    "price": _PRICES,
    "currency": ("valuta",),
    "unit": ("units", "enhet"),
    "sequence": (),
}
_LATER_SEQUENCE = re.compile(r"(sequence\s+)*[2-9]", re.IGNORECASE)
"""Where the Transparency Platform lists two day-ahead auctions, the first is the coupled one."""
_EUR_PER_MWH = {"": 1, "EUR": 1, "MWH": 1, "EUR/MWH": 1, "KWH": 1000, "EUR/KWH": 1000}
_OTHER_UNIT = re.compile(r"\b(NOK|SEK|DKK|GBP|USD|kr|øre|kWh)\b", re.IGNORECASE)


def _pick(area: ControlArea, headings: list[Heading]) -> Columns | None:
    """Finds the columns in a header row. A column of one zone's prices is keyed by that zone."""
    columns = named(headings, _COLUMNS)
    for heading in headings:
        zone = own_zone(area, heading.name.removesuffix(" price"))
        if "price" in columns:
            # The Transparency Platform names the zone over an empty column.
            if heading.name.startswith("bzn|") or zone:
                name = f"{zone or heading.name} {columns['price'].name}"
                columns["price"] = columns["price"]._replace(name=name)
        elif zone and columns.setdefault(zone, heading) != heading:
            raise FileError(f"two columns are headed {zone}; keep one")
    has_prices = "price" in columns or any(own_zone(area, name) for name in columns)
    return columns if has_prices and "start" in columns else None


def read_price_table(
    area: ControlArea, data: bytes, zone: Zone | None, time_zone: str | None, remarks: set[str]
) -> Iterator[Block]:
    """Reads each price of a table, in EUR/MWh."""
    sheet = sheet_of(data, partial(_pick, area), "zone, start, price")
    zones = _zones_of_columns(area, sheet, zone)
    factors = {column: _header_factor(sheet, column) for column in zones}
    # Downloads have rows for hours with no price yet. In a plain table, that is a slip.
    may_lack = "price" not in zones or sheet.columns["price"].name != "price"
    abroad: Row | None = None
    has_any = False
    for timed in timed_rows(sheet, time_zone, _series_of, example=area.clock.key):
        row, cells = timed.row, timed.row.cells
        if "sequence" in cells and _LATER_SEQUENCE.fullmatch(cells["sequence"]):
            remarks.add(f"the rows of {quote(cells['sequence'])} are passed over")
            continue
        for column, headed in zones.items():
            if may_lack and cells[column].lower() in NO_VALUE:
                continue
            if not (own := headed or own_zone(area, cells["zone"])):
                if not is_foreign_zone(area, cells["zone"]):
                    raise _no_zone(area, row)
                abroad = abroad or row
                remarks.add(f"zones outside {area.country} are passed over")
                continue
            price = row.price(column) * _row_factor(row, factors[column])
            yield Block(own, timed.real_start(), timed.length or OPEN_ENDED, price, row.line)
            has_any = True
    if abroad and not has_any:
        raise _no_zone(area, abroad)


def _series_of(row: Row) -> tuple[str | None, str | None]:
    return row.cells.get("zone"), row.cells.get("sequence")


def _no_zone(area: ControlArea, row: Row) -> FileError:
    found = quote(row.cells["zone"])
    return FileError(f"the zone is {found}; expected {area.zones_text} or their EICs", row.line)


def _zones_of_columns(
    area: ControlArea, sheet: Sheet, given: Zone | None
) -> dict[str, Zone | None]:
    """Each column of prices with its zone, which is None where each row names its own."""
    if "price" not in sheet.columns:
        return {column: zone for column in sheet.columns if (zone := own_zone(area, column))}
    if "zone" in sheet.columns:
        return {"price": None}
    heading = sheet.columns["price"].name.partition(" ")[0]
    if heading.startswith("bzn|"):
        raise FileError(
            f"the zone is {quote(heading.upper())}; expected {area.zones_text}", sheet.line
        )
    if zone := own_zone(area, heading) or given:
        return {"price": zone}
    raise FileError(
        f'no column names the zone; add one, or the key zone, as "{area.zones[0]}"', sheet.line
    )


def _factor(unit: str, line: int) -> int:
    spelled = unit.upper().replace("€", "EUR").replace(" PER ", "/").replace(" ", "")
    if spelled not in _EUR_PER_MWH:
        raise FileError(f"the prices are in {quote(unit)}; download them in EUR/MWh", line)
    return _EUR_PER_MWH[spelled]


def _header_factor(sheet: Sheet, column: str) -> int | None:
    """The factor that makes the column EUR/MWh, or None if the header names no unit."""
    heading = sheet.columns[column]
    if "wh" in heading.name:
        return 1000 if "kwh" in heading.name else 1
    if heading.unit:
        factor = _factor(heading.unit, sheet.line)
        return factor if "wh" in heading.unit.lower() else None
    if "unit" not in sheet.columns and (found := _OTHER_UNIT.search(sheet.title)):
        raise FileError(
            f"the title says {quote(found[0])}; if the prices are in EUR/MWh, head their "
            "column 'price (EUR/MWh)', or else download them in that unit"
        )
    return None


def _row_factor(row: Row, headed: int | None) -> int:
    if (currency := row.cells.get("currency", "EUR")).upper() not in ("EUR", "€"):
        raise FileError(f"the currency is {quote(currency)}; expected EUR", row.line)
    if not (unit := row.cells.get("unit")):
        return headed or 1
    factor = _factor(unit, row.line)
    if headed not in (None, factor):
        raise FileError(f"the unit is {quote(unit)}, but the header gives another", row.line)
    return factor
