"""Converts a row's fields to database columns, and back.

Times are whole microseconds since 1970, decimals are text, and anything nested is JSON. So nothing
passes through floating point, and both databases hold the same values.
"""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache, partial
from types import NoneType
from typing import Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter

from gateway.store.packing import pack, unpack
from handlers.core.state import Table
from handlers.core.times import EPOCH, TICK

Convert = Callable[[Any], Any]
Storage = Literal["text", "integer", "bytes"]


class Column(NamedTuple):
    name: str
    storage: Storage
    is_optional: bool
    encode: Convert | None = None
    decode: Convert | None = None


@lru_cache(maxsize=1024)
def _microseconds(instant: datetime | None) -> int | None:
    return None if instant is None else (instant - EPOCH) // TICK


@lru_cache(maxsize=1024)
def _instant(microseconds: int | None) -> datetime | None:
    return None if microseconds is None else EPOCH + microseconds * TICK


def _text(value: object) -> str | None:
    return None if value is None else str(value)


@lru_cache(maxsize=4096)
def _decimal(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


@lru_cache(maxsize=256)
def _day(text: str | None) -> date | None:
    return None if text is None else date.fromisoformat(text)


_SCALARS: dict[Any, tuple[Storage, Convert | None, Convert | None]] = {
    str: ("text", None, None),
    int: ("integer", None, None),
    bytes: ("bytes", None, None),
    bool: ("integer", int, bool),
    Decimal: ("text", _text, _decimal),
    datetime: ("integer", _microseconds, _instant),
    date: ("text", _text, _day),
}


def _json(hint: Any) -> tuple[Storage, Convert, Convert]:
    # pydantic would cache 16,384 short texts, and so our memory would grow for weeks.
    adapter = TypeAdapter(hint, config={"cache_strings": False})
    dump, last = adapter.serializer.to_json, [(object(), "")]

    def encode(value: Any) -> str:
        if value == ():
            return "[]"
        # The rows of one document mostly hold the very same object here.
        seen, text = last[0]
        if value is not seen:
            text = dump(value).decode()
            last[0] = (value, text)
        return text

    short = lru_cache(maxsize=256)(adapter.validator.validate_json)
    return (
        "text",
        encode,
        lambda text: short(text) if len(text) < 1000 else adapter.validate_json(text),
    )


@cache
def columns_of(table: Table[Any]) -> tuple[Column, ...]:
    """Derives a table's columns from its row's type hints. A field named `body` is compressed."""
    columns = []
    for name, hint in get_type_hints(table.row).items():
        is_optional = get_origin(hint) is not Literal and NoneType in get_args(hint)
        kind = next(arg for arg in get_args(hint) if arg is not NoneType) if is_optional else hint
        storage, *convert = _SCALARS.get(str if get_origin(kind) is Literal else kind) or _json(
            hint
        )
        if convert[0] is _text and not is_optional:
            convert[0] = str
        if name == "body":
            convert = [pack, unpack]
        columns.append(Column(name, storage, is_optional, *convert))
    return tuple(columns)


def _converter(converters: Sequence[Convert | None]) -> Callable[[Sequence[Sequence[Any]]], Any]:
    needed = [(slot, convert) for slot, convert in enumerate(converters) if convert]

    def converted(rows: Sequence[Sequence[Any]]) -> Any:
        if not (needed and rows):
            return rows
        if len(rows) == 1:
            row = list(rows[0])
            for slot, convert in needed:
                row[slot] = convert(row[slot])
            return [row]
        # Column by column, which keeps the loops inside `zip` and `map`.
        columns: list[Any] = list(zip(*rows, strict=True))
        for slot, convert in needed:
            columns[slot] = map(convert, columns[slot])
        return zip(*columns, strict=True)

    return converted


@cache
def encoder(table: Table[Any]) -> Callable[[Sequence[Any]], Any]:
    """Returns a function that turns a table's rows into the values to store."""
    return _converter([column.encode for column in columns_of(table)])


@cache
def decoder(table: Table[Any]) -> Callable[[Sequence[Any]], list[Any]]:
    """Returns a function that turns stored values into a table's rows."""
    converted = _converter([column.decode for column in columns_of(table)])
    make = partial(tuple.__new__, table.row)
    return lambda rows: list(map(make, converted(rows)))
