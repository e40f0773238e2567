"""Daily rates per EUR, from the European Central Bank's XML, CSV, zip or data portal."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial

from schemas import parsing
from schemas.files.blocks import NO_VALUE
from schemas.files.packed import from_each_part
from schemas.files.table import Columns, Heading, Row, named, sheet_of
from schemas.text_encoding import FileError, is_xml
from schemas.values import quote

_COLUMNS = {
    "date": ("time_period",),
    "currency": (),
    "currency_denom": (),
    "freq": (),
}
_SERIES = "EXR.D.{}.EUR.SP00.A"
"""The data portal's key for a currency's daily reference rate."""


def read_reference_rates(
    currency: str, data: bytes, remarks: set[str] | None = None
) -> dict[date, Decimal]:
    """Reads the currency's rate for each day. Each part that is left out is noted in `remarks`."""
    rates: dict[date, Decimal] = {}
    for row in from_each_part(
        data, partial(_rows, currency), set() if remarks is None else remarks
    ):
        day, rate = row.day("date"), row.number(currency.lower())
        if not 1 <= rate < 1000:
            raise FileError(
                f"the rate is {rate}; expected {currency} per EUR, such as 11.0980", row.line
            )
        if rates.setdefault(day, rate) != rate:
            raise FileError(f"{day} has two rates, {rates[day]} and {rate}", row.line)
    if not rates:
        raise FileError(f"the file holds no {currency} rate; expected the ECB's reference rates")
    return rates


def _rows(currency: str, data: bytes) -> Iterator[Row]:
    return _from_xml(currency, data) if is_xml(data) else _from_table(currency, data)


def _pick(currency: str, headings: list[Heading]) -> Columns | None:
    if {"base_cur", "quote_cur"} <= {heading.name for heading in headings}:
        raise FileError(
            "this is Norges Bank's file, and the terms name the European Central Bank's rate; "
            "download the ECB's euro reference rates"
        )
    rate = currency.lower()
    columns = named(headings, {**_COLUMNS, rate: ("obs_value",)})
    if rate in columns and columns[rate].name == "obs_value" and "currency" not in columns:
        raise FileError("no CURRENCY column says what OBS_VALUE is; download the full CSV")
    if keyed := [heading for heading in headings if heading.unit == _SERIES.format(currency)]:
        columns[rate] = keyed[0]
    return columns if {"date", rate} <= columns.keys() else None


def _from_table(currency: str, data: bytes) -> Iterator[Row]:
    rate = currency.lower()
    sheet = sheet_of(data, partial(_pick, currency), f"date, {rate}")
    is_portal = sheet.columns[rate].name != rate
    for row in sheet.rows("date"):
        cells = row.cells
        if is_portal and cells.get("currency", currency).upper() != currency:
            continue
        if (cells.get("currency_denom", "EUR") + cells.get("freq", "D")).upper() != "EURD":
            found = f"per {quote(cells.get('currency_denom'))}, FREQ {quote(cells.get('freq'))}"
            raise FileError(
                f"the rate is {found}; download the series {_SERIES.format(currency)}", row.line
            )
        # The ECB lists its holidays too, with no rate.
        if cells[rate].lower() not in (NO_VALUE if is_portal else ("n/a",)):
            yield row


def _from_xml(currency: str, data: bytes) -> Iterator[Row]:
    try:
        parsing.check_size(len(data))
        data = parsing.as_ascii_compatible(data)
        parsing.root_of(data)
        root = parsing.parse(data)
    except parsing.FaultError as error:
        raise FileError(error.fault.message, error.fault.line) from error
    for day in root.iterfind(".//{*}Cube[@time]"):
        for rate in day.iterfind(f"{{*}}Cube[@currency='{currency}']"):
            cells = {
                "date": day.attrib["time"].strip(),
                currency.lower(): rate.get("rate", "").strip(),
            }
            yield Row(rate.sourceline or 0, cells)
