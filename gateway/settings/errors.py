"""Reads what a user wrote, and reports each error in it with the file, the key and the fix."""

import re
import sys
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from handlers.core.operator import Operator
from handlers.operators import DEFAULT_OPERATOR
from schemas.text_encoding import FileError, lines_of
from schemas.values import printable

M = TypeVar("M", bound=BaseModel)

_PASSWORDS = re.compile(r"(?<=://)([^:/@\s]*):\S*@|(password=)[^&\s]+")
_FIXES = {
    "missing": "it is missing; add it",
    "timezone_aware": "the time has no zone; write it as 2024-01-17T10:00:00+01:00 or with Z",
    "string_type": "it must be text; put it in quotes",
    "tuple_type": "it must be a list, as in [a, b], or for tables [[name]]",
    "model_type": "it must be a table",
    "dict_type": "it must be a table, as in { key = value }",
    "decimal_parsing": "it must be a number with a decimal point, such as 42.5",
}


class UsageError(Exception):
    """A wrong call, configuration or scenario. A command ends with status 2 and no traceback."""


class StoreUnavailableError(Exception):
    """The database is down, locked or full. The transaction has had no effect."""


def redact(text: str) -> str:
    """The text without the passwords of any URLs in it."""
    return _PASSWORDS.sub(lambda found: f"{found[2]}***" if found[2] else f"{found[1]}:***@", text)


def read_bytes(path: Path, most: int = -1) -> bytes:
    """Reads at most `most` bytes of a file, or of standard input for the path `-`."""
    try:
        if str(path) == "-":
            return sys.stdin.buffer.read(most)
        with path.open("rb") as stream:
            return stream.read(most)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UsageError(f"{path}: cannot be read: {cause}") from error


def read_text(path: Path) -> str:
    return "".join(lines_of(read_bytes(path)))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path), parse_float=Decimal)
    except (tomllib.TOMLDecodeError, FileError) as error:
        raise UsageError(f"{path}: not valid TOML: {error}") from error


def choose(name: str, known: Iterable[str]) -> str:
    """Advice for an unknown name: the closest known one, or else all of them."""
    known = list(known)
    close = get_close_matches(name, known, n=1)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known)}"


def place_text(place: Sequence[str | int], data: Any) -> str:
    """A path into the data for a user, counting from 1: `provider[2] (7080000000012).name`."""
    text = ""
    for index, step in enumerate(place):
        if isinstance(step, int) and isinstance(data, list | tuple) and step < len(data):
            data = data[step]
            name = data.get("id") if isinstance(data, Mapping) else None
            text += f"[{step + 1}]" + (f" ({name})" if isinstance(name, str) else "")
        elif isinstance(data, Mapping) and (step in data or index == len(place) - 1):
            data = data.get(step)
            text += f".{step}"
        # Any other step is pydantic's name for one arm of a union.
    return printable(text.lstrip("."), 200)


def parse(model: type[M], data: Any, source: str, operator: Operator = DEFAULT_OPERATOR) -> M:
    """Validates data against a model, with the operator's zones.

    `source` starts each line of the error, and names the file and the table or step.
    """
    try:
        return model.model_validate(data, context=operator.control_area)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for detail in error.errors():
            faults.setdefault(place_text(detail["loc"], data), _fix(model, detail))
        # Of a union's arms, the one that got furthest has the useful complaint.
        deepest = [p for p in faults if not any(o.startswith((f"{p}[", f"{p}.")) for o in faults)]
        lines = (": ".join(filter(None, (source, place, faults[place]))) for place in deepest)
        raise UsageError("\n".join(lines)) from error


def _fix(model: type[BaseModel], detail: ErrorDetails) -> str:
    kind, found = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        keys = _keys(model, detail["loc"][:-1])
        return f"unknown key; {choose(str(detail['loc'][-1]), keys)}"
    text = _FIXES.get(kind) or detail["msg"].removeprefix("Value error, ")
    text = text.replace("Input should", "it must").replace("Decimal input should", "it must")
    is_secret = not {"token", "provider_tokens", "password"}.isdisjoint(detail["loc"])
    if isinstance(found, Mapping | list | tuple) or is_secret:
        return text
    return f"{text} (found {printable(redact(str(found)), 60)})"


def _keys(model: type[BaseModel], place: Sequence[str | int]) -> list[str]:
    """The keys that are allowed in the table at that place."""
    for step in place:
        field = model.model_fields.get(str(step))
        kinds: list[Any] = [field.annotation] if field else []
        while kinds:
            kind = kinds.pop()
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                model = kind
                break
            kinds += get_args(kind)
    return [field.alias or name for name, field in model.model_fields.items()]
