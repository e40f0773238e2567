"""Makes an action's form from its class, and the action from a filled form."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from starlette.datastructures import FormData

from gateway.reports.actions import schema_of
from gateway.settings.errors import UsageError, parse
from gateway.web.pages.frame import file_of, instant_from, text_of
from gateway.web.words import spelled
from handlers.core.fields import Action, Attachment
from handlers.core.operator import Operator
from handlers.operators import DEFAULT_OPERATOR
from schemas.areas import ControlArea
from schemas.values import printable

Control = Literal[
    "text", "number", "numbers", "words", "date", "time", "choice", "several", "file", "zones",
    "lines", "json",
]  # fmt: skip
_HINTS: dict[Control, str] = {
    "numbers": "Put spaces between numbers.",
    "words": "Put spaces between them.",
    "lines": "One list on each line, with spaces between its members.",
    "json": "As JSON.",
    "time": "{city} time.",
}
# A comma without a space separates nothing: 42,5 must be refused, and not taken for 42 and 5.
_SEPARATOR = re.compile(r"[,;]?\s+|;")


class Field(NamedTuple):
    """One field of a form. `control` says which kind of input shows it."""

    name: str
    control: Control
    is_required: bool
    help: str
    default: str
    choices: dict[str, Any]
    """The value behind each text that the form may send. For `zones`, the table's keys."""
    is_list: bool = False
    """True if the key takes only lists, so that a single value must become one."""

    @property
    def label(self) -> str:
        return spelled(self.name)


class FormError(Exception):
    """A form was filled in wrongly."""

    def __init__(self, faults: Mapping[str, str]) -> None:
        self.faults = faults
        """The messages by field. One about the whole form is under ""."""


def _alternatives(schema: dict[str, Any], shared: dict[str, Any]) -> list[dict[str, Any]]:
    """List the alternatives of a JSON schema, with references resolved and null left out."""
    if "$ref" in schema:
        return _alternatives(shared[schema["$ref"].rpartition("/")[2]], shared)
    if "anyOf" in schema:
        return [arm for one in schema["anyOf"] for arm in _alternatives(one, shared)]
    return [] if schema.get("type") == "null" else [schema]


def _choices(arms: list[dict[str, Any]]) -> dict[str, Any]:
    values = [v for arm in arms for v in arm.get("enum", [arm["const"]] if "const" in arm else [])]
    return {str(value): value for value in values}


def _control(arms: list[dict[str, Any]], shared: dict[str, Any]) -> tuple[Control, dict[str, Any]]:
    """Choose the input for a key with these alternatives, and return it with its choices."""
    types, first = {arm.get("type") for arm in arms}, arms[0]
    if first.get("title") == Attachment.__name__:
        return "file", {}
    if choices := _choices(arms):
        return "choice", choices
    if types == {"boolean"}:
        return "choice", {"yes": True, "no": False}
    if types == {"object"} and (
        keys := _choices(_alternatives(first.get("propertyNames", {}), shared))
    ):
        return "zones", keys
    if "array" in types and "object" not in types:
        items = next(arm.get("items", {}) for arm in arms if arm.get("type") == "array")
        inner, choices = _control(_alternatives(items, shared), shared)
        lists: dict[Control, Control] = {
            "choice": "several",
            "several": "lines",
            "number": "numbers",
            "text": "words",
        }
        return lists.get(inner, "json"), choices
    if "object" in types or None in types:
        return "json", {}
    if types & {"number", "integer"}:
        return "number", {}
    formats: dict[str, Control] = {"date": "date", "date-time": "time"}
    return formats.get(first.get("format", ""), "text"), {}


def fields_of(
    kind: type[Action], providers: Mapping[str, str], operator: Operator = DEFAULT_OPERATOR
) -> list[Field]:
    """List the fields of an action's form, with the required ones and files first."""
    schema, fields = schema_of(kind, operator), []
    for name, own in schema["properties"].items():
        arms = _alternatives(own, schema.get("$defs", {}))
        control, choices = _control(arms, schema.get("$defs", {}))
        if control == "text" and name.endswith("provider"):
            control, choices = "choice", {party: party for party in providers}
        default = own.get("default")
        default = {True: "yes", False: "no"}[default] if isinstance(default, bool) else default
        description = " ".join(own.get("description", "").replace("`", "").split())
        hint = _HINTS.get(control, "").format(city=operator.control_area.city)
        fields.append(
            Field(
                name,
                control,
                name in schema.get("required", ()),
                f"{description} {hint}".strip(),
                "" if default is None or isinstance(default, list | dict) else str(default),
                choices,
                all(arm.get("type") == "array" for arm in arms),
            )
        )
    return sorted(fields, key=lambda field: not field.is_required and field.control != "file")


def _numbers(text: str, is_list: bool = False) -> str | list[str]:
    parts = _SEPARATOR.split(text)
    return parts if is_list or len(parts) > 1 else parts[0]


async def _value(field: Field, form: FormData, area: ControlArea) -> Any:
    """Read a field's value from the form. Returns None if it was left empty."""
    if field.control == "file":
        file = await file_of(form, field.name)
        return file and Attachment.of(printable(file[0], 200), file[1])
    if field.control == "several":
        chosen = [field.choices.get(str(one), str(one)) for one in form.getlist(field.name)]
        return chosen if chosen or field.is_required else None
    if field.control == "zones":
        texts = {key: text_of(form, f"{field.name}.{key}") for key in field.choices}
        return {key: _numbers(text) for key, text in texts.items() if text} or None
    text = text_of(form, field.name)
    if field.control == "lines" and (text or field.is_required):
        return [re.findall(r"[^\s,;]+", line) for line in text.splitlines() if line.strip()]
    if not text:
        return None
    if field.control in ("numbers", "words"):
        return _numbers(text, field.is_list)
    if field.control == "json":
        try:
            return json.loads(text, parse_float=Decimal)
        except (ValueError, RecursionError) as error:
            raise UsageError(f"it is not JSON: {error}") from error
    return instant_from(text, area) if field.control == "time" else field.choices.get(text, text)


async def action_of(
    kind: type[Action], fields: list[Field], form: FormData, operator: Operator = DEFAULT_OPERATOR
) -> Action:
    """Build the action from a filled form, or raise `FormError` with every field's error."""
    keys, faults = {}, {}
    for field in fields:
        try:
            if (value := await _value(field, form, operator.control_area)) is not None:
                keys[field.name] = value
        except UsageError as error:
            faults[field.name] = str(error)
    names = {field.name for field in fields}
    try:
        action = parse(kind, keys, "", operator)
    except UsageError as error:
        for line in str(error).splitlines():
            place, _, fault = line.partition(": ")
            name, _, zone = place.partition("[")[0].partition(".")
            if name in names:
                fault = "fill this in" if fault.startswith("it is missing") else fault
                faults.setdefault(name, f"{zone}: {fault}" if zone else fault)
            elif not faults:
                faults[""] = line
        raise FormError(faults) from error
    if faults:
        raise FormError(faults)
    return action
