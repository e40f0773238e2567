"""Frequency samples from a table (`time,hz`), read as a stream."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from schemas.files.local_time import STARTS, timed_rows
from schemas.files.packed import from_each_part
from schemas.files.table import sheet_with
from schemas.text_encoding import FileError

_COLUMNS = {"time": STARTS, "hz": ("frequency", "value", "0")}

Sample = tuple[datetime, Decimal]


def read_frequency(
    data: bytes, time_zone: str | None = None, remarks: set[str] | None = None, example: str = "CET"
) -> Iterator[Sample]:
    """Reads frequency samples, oldest first.

    `time_zone` is for a file that does not name it, and `example` is the one that an error
    suggests. A remark is added to `remarks` for each part that was left out.
    """
    last: Sample | None = None

    def read(part: bytes) -> Iterator[Sample]:
        nonlocal last
        for timed in timed_rows(
            sheet_with(part, _COLUMNS), time_zone, column="time", example=example
        ):
            sample = timed.real_start("time"), timed.row.number("hz")
            if sample != last:
                _check(sample, last, timed.row.line)
                yield (last := sample)

    yield from from_each_part(data, read, set() if remarks is None else remarks)
    if last is None:
        raise FileError("the file holds no samples")


def _check(sample: Sample, last: Sample | None, line: int) -> None:
    at, hz = sample
    if not 45 <= hz <= 55:
        raise FileError(f"hz is {hz}; expected a frequency from 45 to 55", line)
    if last and at == last[0]:
        message = f"a second value for the instant {at.isoformat()}: {last[1]} and {hz}"
        raise FileError(f"{message}; keep one, or write the times more finely", line)
    if last and at < last[0]:
        message = f"the time {at.isoformat()} is not after that of the row before"
        raise FileError(f"{message}; sort the rows by time, oldest first", line)
