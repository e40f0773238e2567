"""Frequency samples from CSV (`time,hz`), read as a stream."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from schemas.sheets import FileError, rows_of

_COLUMNS = {"time": ("timestamp",), "hz": ("frequency",)}


def read_frequency(data: bytes) -> Iterator[tuple[datetime, Decimal]]:
    last: tuple[datetime, Decimal] | None = None
    for row in rows_of(data, _COLUMNS):
        sample = row.time("time"), row.number("hz")
        if not 45 <= sample[1] <= 55:
            raise FileError(f"hz is {sample[1]}; expected a frequency from 45 to 55", row.line)
        if sample == last:
            continue
        if last and sample[0] <= last[0]:
            message = f"the time {sample[0].isoformat()} is not after that of the row before"
            raise FileError(f"{message}; sort the rows by time, oldest first", row.line)
        yield (last := sample)
    if last is None:
        raise FileError("the file holds no samples")
