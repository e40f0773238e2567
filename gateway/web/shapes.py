"""Stored rows as JSON. Decimals are strings, so that no reader takes them as floating point."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from gateway.store.records import Entry
from handlers.core.times import show
from schemas.values import Duration, plain


def as_json(value: Any) -> Any:
    if isinstance(value, Entry):
        fields = value._asdict() | {
            "events": [{"event": name, **own} for name, own in value.events]
        }
        return {key: as_json(item) for key, item in fields.items() if key != "body"}
    if hasattr(value, "_asdict"):
        return {key: as_json(item) for key, item in value._asdict().items() if key != "body"}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, datetime):
        return show(value)
    if isinstance(value, timedelta):
        return Duration.of(value).text
    return (
        plain(value)
        if isinstance(value, Decimal)
        else str(value)
        if isinstance(value, date)
        else value
    )
