"""NOK per EUR by day, from the European Central Bank's XML or CSV."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from schemas import parsing
from schemas.sheets import FileError, Row, is_xml, rows_of


def read_rates(data: bytes) -> dict[date, Decimal]:
    rates: dict[date, Decimal] = {}
    for row in _from_xml(data) if is_xml(data) else rows_of(data, {"date": (), "nok": ()}):
        day, rate = row.day("date"), row.number("nok")
        if not 1 <= rate < 1000:
            raise FileError(f"the rate is {rate}; expected NOK per EUR, such as 11.0980", row.line)
        if rates.setdefault(day, rate) != rate:
            raise FileError(f"{day} has two rates, {rates[day]} and {rate}", row.line)
    if not rates:
        raise FileError("the file holds no NOK rate; expected the ECB's reference rates")
    return rates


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
