"""Day-ahead prices per zone and quarter, from ENTSO-E's XML (A44) or from a table."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal

from schemas import parsing, wire
from schemas.areas import ControlArea, Zone
from schemas.codes import EVERY_POSITION, MWH, VARIABLE_BLOCKS
from schemas.curves import CurveError, spread
from schemas.documents import PriceSeries, Publication
from schemas.files.blocks import HOUR, MAX_QUARTERS, QUARTER, STEPS, Block, by_quarter, own_zone
from schemas.files.packed import from_each_part
from schemas.files.price_table import read_price_table
from schemas.text_encoding import FileError, is_xml
from schemas.values import printable, quote

__all__ = [
    "HOUR",
    "MAX_QUARTERS",
    "QUARTER",
    "STEPS",
    "Block",
    "by_quarter",
    "read_day_ahead_prices",
]

_DAY_AHEAD = (None, "A01")


def read_day_ahead_prices(
    area: ControlArea,
    data: bytes,
    zone: Zone | None = None,
    time_zone: str | None = None,
    remarks: set[str] | None = None,
) -> dict[tuple[Zone, datetime], Decimal]:
    """Reads a file of day-ahead prices, in EUR/MWh by zone and quarter.

    `zone` and `time_zone` are for a file that does not name them. A remark is added to `remarks`
    for each thing that was left out.
    """
    told = set() if remarks is None else remarks

    def read(part: bytes) -> Iterator[Block]:
        if is_xml(part):
            return _from_xml(area, part, told)
        return read_price_table(area, part, zone, time_zone, told)

    prices = by_quarter(from_each_part(data, read, told))
    zones = {own for own, _ in prices}
    if zone and zone not in zones:
        raise FileError(
            f"zone is {zone}, but the file has {', '.join(sorted(zones))}; leave it out"
        )
    return prices


def _from_xml(area: ControlArea, data: bytes, remarks: set[str]) -> Iterator[Block]:
    reading = wire.read(data)
    if reading.label.root == "Acknowledgement_MarketDocument":
        raise FileError(f"this is an acknowledgement, not prices{_reason_of(data)}")
    if reading.faults:
        raise FileError(reading.faults[0].message, reading.faults[0].line)
    if not isinstance(reading.document, Publication) or reading.label.type != "A44":
        raise FileError("expected a Publication_MarketDocument of type A44 (prices)")
    wanted = [one for one in reading.document.series if one.agreement_type in _DAY_AHEAD]
    for series in reading.document.series:
        if series.agreement_type in _DAY_AHEAD:
            yield from _from_series(area, series)
            continue
        found = f"contract_MarketAgreement.type is {series.agreement_type}"
        if not wanted:
            raise FileError(f"{found}; expected A01 (day-ahead)", series.line)
        kind = "intraday series" if series.agreement_type == "A07" else "series"
        remarks.add(f"the {kind} whose {found} are passed over")


def _reason_of(data: bytes) -> str:
    """The reason in the acknowledgement that the Transparency Platform gives if it has no data."""
    try:
        text = parsing.parse(parsing.as_ascii_compatible(data)).findtext("{*}Reason/{*}text")
    except parsing.FaultError:
        return ""
    return f": {printable(text.strip(), 300)}" if text else ""


def _from_series(area: ControlArea, series: PriceSeries) -> Iterator[Block]:
    if not (zone := own_zone(area, series.area)):
        found = f"the zone is {quote(series.area)}"
        raise FileError(f"{found}; expected {area.zones_text} or their EICs", series.line)
    if (series.currency, series.price_unit) != ("EUR", MWH):
        found = f"{quote(series.currency)} per {quote(series.price_unit)}"
        raise FileError(f"prices are in {found}; expected EUR per MWH", series.line)
    if series.curve_type not in (None, EVERY_POSITION, VARIABLE_BLOCKS):
        raise FileError(f"curveType is {series.curve_type}; expected A01 or A03", series.line)
    for period in series.periods:
        step, length = period.resolution.span, period.interval.end - period.interval.start
        if step is None or step not in STEPS or length % step:
            found = f"the resolution is {quote(period.resolution.text)}"
            raise FileError(f"{found}; expected PT15M to PT60M, filling the period", period.line)
        if not timedelta() < length <= timedelta(days=400):
            raise FileError("a period must last from a quarter to 400 days", period.line)
        try:
            points = spread(period, step, series.curve_type)
        except CurveError as error:
            raise FileError(str(error), period.line) from error
        for start, point in points:
            if point.price is None:
                raise FileError(f"position {point.position} has no price.amount", point.line)
            yield Block(zone, start, step, point.price, point.line)
