"""Day-ahead prices per zone and quarter, from ENTSO-E's XML (A44) or from CSV."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from schemas import wire
from schemas.codes import EVERY_POSITION, MWH, VARIABLE_BLOCKS, ZONE_OF_EIC, ZONES, Zone
from schemas.curves import CurveError, spread
from schemas.documents import Publication
from schemas.sheets import FileError, is_xml, rows_of
from schemas.values import minute_text, quote

QUARTER, HOUR = timedelta(minutes=15), timedelta(hours=1)
STEPS = (QUARTER, 2 * QUARTER, HOUR)
MAX_QUARTERS = 5 * 400 * 96
_COLUMNS = {
    "zone": ("area",),
    "start": ("time",),
    "end": (),
    "price": ("price_eur", "eur/mwh"),
    "currency": (),
}
_ZONES: dict[str, Zone] = ZONE_OF_EIC | {zone: zone for zone in ZONES}


class Block(NamedTuple):
    """One price over one stretch of time."""

    zone: Zone
    start: datetime
    length: timedelta
    price: Decimal
    line: int | None = None


def read_day_ahead(data: bytes) -> dict[tuple[Zone, datetime], Decimal]:
    return by_quarter(_from_xml(data) if is_xml(data) else _from_csv(data))


def by_quarter(blocks: Iterable[Block]) -> dict[tuple[Zone, datetime], Decimal]:
    """Where a file gives a quarter in two resolutions, the finer one counts."""
    held: dict[tuple[Zone, datetime], Block] = {}
    for count, block in enumerate(blocks):
        if count > 2 * MAX_QUARTERS or len(held) > MAX_QUARTERS:
            raise FileError("more than 400 days of prices; split the file", block.line)
        if block.length not in STEPS or block.start.timestamp() % block.length.total_seconds():
            message = f"the price from {minute_text(block.start)} is off the time grid"
            raise FileError(f"{message}; expected a whole quarter, half-hour or hour", block.line)
        if abs(block.price) > 10**6 or block.price != round(block.price, 6):
            message = f"the price is {block.price}; expected EUR/MWh with at most six decimals"
            raise FileError(f"{message}, within a million", block.line)
        for index in range(block.length // QUARTER):
            key = (block.zone, block.start + index * QUARTER)
            other = held.get(key)
            if other is None or block.length < other.length:
                held[key] = block
            elif block.length == other.length and block.price != other.price:
                place = f"{block.zone} at {minute_text(block.start)}"
                raise FileError(
                    f"{place} has two prices, {other.price} and {block.price}", block.line
                )
    if not held:
        raise FileError("the file holds no prices")
    return {key: block.price for key, block in held.items()}


def _zone(text: str, line: int | None) -> Zone:
    if text.upper() not in _ZONES:
        raise FileError(f"the zone is {quote(text)}; expected NO1 to NO5 or their EICs", line)
    return _ZONES[text.upper()]


def _from_xml(data: bytes) -> Iterator[Block]:
    reading = wire.read(data)
    if reading.faults:
        raise FileError(reading.faults[0].message, reading.faults[0].line)
    if not isinstance(reading.document, Publication) or reading.label.type != "A44":
        raise FileError("expected a Publication_MarketDocument of type A44 (prices)")
    for series in reading.document.series:
        zone = _zone(series.area, series.line)
        if (series.currency, series.price_unit) != ("EUR", MWH):
            found = f"{quote(series.currency)} per {quote(series.price_unit)}"
            raise FileError(f"prices are in {found}; expected EUR per MWH", series.line)
        if series.curve_type not in (None, EVERY_POSITION, VARIABLE_BLOCKS):
            raise FileError(f"curveType is {series.curve_type}; expected A01 or A03", series.line)
        if series.agreement_type not in (None, "A01"):
            found = f"contract_MarketAgreement.type is {series.agreement_type}"
            raise FileError(f"{found}; expected A01 (day-ahead)", series.line)
        for period in series.periods:
            step, length = period.resolution.span, period.interval.end - period.interval.start
            if step is None or step not in STEPS or length % step:
                found = f"the resolution is {quote(period.resolution.text)}"
                raise FileError(
                    f"{found}; expected PT15M to PT60M, filling the period", period.line
                )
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


def _from_csv(data: bytes) -> Iterator[Block]:
    """Without an `end` column, a zone's rows last as long as the finest spacing among them."""
    open_ended: dict[Zone, list[Block]] = defaultdict(list)
    for row in rows_of(data, _COLUMNS, optional=("end", "currency")):
        if (currency := row.cells.get("currency", "EUR")).upper() != "EUR":
            raise FileError(f"the currency is {quote(currency)}; expected EUR", row.line)
        zone, start = _zone(row.cells["zone"], row.line), row.time("start")
        block = Block(zone, start, HOUR, row.price("price"), row.line)
        if "end" in row.cells:
            yield block._replace(length=row.time("end") - start)
        else:
            open_ended[zone].append(block)
    for blocks in open_ended.values():
        minutes = {block.start.minute for block in blocks}
        length = HOUR if minutes == {0} else 2 * QUARTER if minutes <= {0, 30} else QUARTER
        yield from (block._replace(length=length) for block in blocks)
