"""NOK per EUR by day, from the European Central Bank's XML, CSV, zip or data portal."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from schemas import parsing
from schemas.files.blocks import NO_VALUE
from schemas.files.packed import from_each_part
from schemas.files.table import Columns, Heading, Row, named, sheet_of
from schemas.sheets import FileError, is_xml
from schemas.values import quote

_COLUMNS = {
    "date": ("time_period",),
    "nok": ("obs_value",),
    "currency": (),
    "currency_denom": (),
    "freq": (),
}
_SERIES = "EXR.D.NOK.EUR.SP00.A"
"""The data portal's key for the daily reference rate."""


def read_rates(data: bytes, remarks: set[str] | None = None) -> dict[date, Decimal]:
    """`remarks` gets what was left out."""
    rates: dict[date, Decimal] = {}
    for row in from_each_part(data, _rows, set() if remarks is None else remarks):
        day, rate = row.day("date"), row.number("nok")
        if not 1 <= rate < 1000:
            raise FileError(f"the rate is {rate}; expected NOK per EUR, such as 11.0980", row.line)
        if rates.setdefault(day, rate) != rate:
            raise FileError(f"{day} has two rates, {rates[day]} and {rate}", row.line)
    if not rates:
        raise FileError("the file holds no NOK rate; expected the ECB's reference rates")
    return rates


def _rows(data: bytes) -> Iterator[Row]:
    return _from_xml(data) if is_xml(data) else _from_table(data)


def _pick(headings: list[Heading]) -> Columns | None:
    if {"base_cur", "quote_cur"} <= {heading.name for heading in headings}:
        raise FileError(
            "this is Norges Bank's file, and the terms name the European Central Bank's rate; "
            "download the ECB's euro reference rates"
        )
    columns = named(headings, _COLUMNS)
    if "nok" in columns and columns["nok"].name == "obs_value" and "currency" not in columns:
        raise FileError("no CURRENCY column says what OBS_VALUE is; download the full CSV")
    if keyed := [heading for heading in headings if heading.unit == _SERIES]:
        columns["nok"] = keyed[0]
    return columns if {"date", "nok"} <= columns.keys() else None


def _from_table(data: bytes) -> Iterator[Row]:
    sheet = sheet_of(data, _pick, "date, nok")
    is_portal = sheet.columns["nok"].name != "nok"
    for row in sheet.rows("date"):
        cells = row.cells
        if is_portal and cells.get("currency", "NOK").upper() != "NOK":
            continue
        if (cells.get("currency_denom", "EUR") + cells.get("freq", "D")).upper() != "EURD":
            found = f"per {quote(cells.get('currency_denom'))}, FREQ {quote(cells.get('freq'))}"
            raise FileError(f"the rate is {found}; download the series {_SERIES}", row.line)
        # The ECB lists its holidays too, with no rate.
        if cells["nok"].lower() not in (NO_VALUE if is_portal else ("n/a",)):
            yield row


def _from_xml(data: bytes) -> Iterator[Row]:
    try:
        parsing.check_size(len(data))
        data = parsing.as_ascii_compatible(data)
        parsing.root_of(data)
        root = parsing.parse(data)
    except parsing.FaultError as error:
        raise FileError(error.fault.message, error.fault.line) from error
    for day in root.iterfind(".//{*}Cube[@time]"):
        for rate in day.iterfind("{*}Cube[@currency='NOK']"):
            cells = {"date": day.attrib["time"].strip(), "nok": rate.get("rate", "").strip()}
            yield Row(rate.sourceline or 0, cells)
