"""How a row's fields become columns, and back.

Times are whole microseconds since 1970, decimals are text, and anything nested is JSON. So
nothing passes through floating point, and both databases hold the same values.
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


@lru_cache(maxsize=4096)
def _microseconds(instant: datetime | None) -> int | None:
    return None if instant is None else (instant - EPOCH) // TICK


@lru_cache(maxsize=4096)
def _instant(microseconds: int | None) -> datetime | None:
    return None if microseconds is None else EPOCH + microseconds * TICK


def _text(value: object) -> str | None:
    return None if value is None else str(value)


@lru_cache(maxsize=4096)
def _decimal(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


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
    adapter = TypeAdapter(hint)
    dump, last = adapter.serializer.to_json, [(object(), "")]

    def encode(value: Any) -> str:
        # The rows of one document mostly hold the very same object here.
        seen, text = last[0]
        if value is not seen:
            text = dump(value).decode()
            last[0] = (value, text)
        return text

    short = lru_cache(maxsize=1024)(adapter.validator.validate_json)
    return (
        "text",
        encode,
        lambda text: short(text) if len(text) < 300 else adapter.validate_json(text),
    )


@cache
def columns_of(table: Table[Any]) -> tuple[Column, ...]:
    columns = []
    for name, hint in get_type_hints(table.row).items():
        is_optional = get_origin(hint) is not Literal and NoneType in get_args(hint)
        kind = next(arg for arg in get_args(hint) if arg is not NoneType) if is_optional else hint
        storage, *convert = _SCALARS.get(str if get_origin(kind) is Literal else kind) or _json(
            hint
        )
        if name == "body":
            convert = [pack, unpack]
        columns.append(Column(name, storage, is_optional, *convert))
    return tuple(columns)


def _converted(rows: Sequence[Sequence[Any]], converters: Sequence[Convert | None]) -> Any:
    """Column by column, which keeps the loops inside `zip` and `map`."""
    if len(rows) == 1:
        return [[c(value) if c else value for c, value in zip(converters, rows[0], strict=True)]]
    columns = zip(converters, zip(*rows, strict=True), strict=True)
    return zip(
        *[map(convert, values) if convert else values for convert, values in columns], strict=True
    )


@cache
def encoder(table: Table[Any]) -> Callable[[Sequence[Any]], Any]:
    return partial(_converted, converters=[column.encode for column in columns_of(table)])


@cache
def decoder(table: Table[Any]) -> Callable[[Sequence[Any]], list[Any]]:
    converters, make = (
        [column.decode for column in columns_of(table)],
        partial(tuple.__new__, table.row),
    )
    return lambda rows: list(map(make, _converted(rows, converters))) if rows else []
