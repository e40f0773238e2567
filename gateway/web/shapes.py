"""Turns stored rows into JSON. Decimals become strings, so that no reader takes them as floats."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from gateway.store.records import Entry
from handlers.core.times import show
from schemas.values import Duration, plain


def as_json(value: Any) -> Any:
    """Convert a row, a list of rows or one value. A document's body is left out."""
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
    if isinstance(value, Decimal):
        return plain(value)
    return str(value) if isinstance(value, date) else value
