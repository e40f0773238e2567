"""Turns any document into JSON, with the names and the nesting of its schema."""

import threading
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gateway.settings.errors import UsageError
from handlers.core.operator import Operator
from handlers.operators import DEFAULT_OPERATOR
from schemas import parsing, wire
from schemas.versions import OURS, Validators

if TYPE_CHECKING:
    import xmlschema

# A compiled schema keeps state while it decodes, so threads must take turns.
_ONE_AT_A_TIME = threading.Lock()


@cache
def _schema(file: Path) -> "xmlschema.XMLSchema":
    import xmlschema  # Slow to import, and a start does not need it.

    return xmlschema.XMLSchema(file)


def _plain(value: Any, _: object) -> Any:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return value if isinstance(value, int) else str(value)


def fields_of(
    body: bytes, validators: Validators = OURS, operator: Operator = DEFAULT_OPERATOR
) -> dict[str, Any]:
    """Return a document's fields as plain data. An invalid document raises `UsageError`.

    An element that may repeat is always a list, and a decimal is a string. An id that has a coding
    scheme is `{"@codingScheme": ..., "$": the id}`.
    """
    reading = wire.read(body, validators)
    if reading.version is None or reading.faults:
        fault = operator.coding_schemes.named_in(reading.faults[0].message)
        raise UsageError(f"it is no valid document, so it has no JSON: {fault}")
    root: Any = parsing.parse(parsing.as_ascii_compatible(body))
    with _ONE_AT_A_TIME:
        # Lax is enough: our own parser has validated the document, within our limits.
        decoded: Any = _schema(reading.version.xsd).decode(
            root,
            validation="lax",
            namespaces={"": reading.version.namespace},
            strip_namespaces=True,
            value_hook=_plain,
        )
    return {name: value for name, value in decoded[0].items() if not name.startswith("@")}
