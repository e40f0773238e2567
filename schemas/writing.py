"""Turns a typed document into XML text, and validates it on the way.

Our XSDs hold only sequences of elements, each required or optional and single or repeated. So a
document is valid if its elements stand in the XSD's order, in such numbers, and libxml2 takes each
value. Most values recur in every series and document, and are spelled and validated once.
"""

from collections.abc import Callable, Iterable
from functools import cache
from operator import call, itemgetter
from typing import Any

from schemas import value_check
from schemas.binding import SPELLING, Field, fields_of
from schemas.documents import Header, Interval, Link, Money, Reason, Status
from schemas.outline import ROOT_TYPE, Child, outline_of
from schemas.remembered import remembered
from schemas.versions import Version

Writer = Callable[[Any], str]

_SMALL = (Interval, Link, Money, Reason, Status)
_REMEMBERED_VALUES, _REMEMBERED_LENGTH = 512, 600
"""How many values of each element keep their text, and how long such a text may be."""
_SCHEME: dict[str, Callable[[str], str]] = {
    "Party": lambda party: "A10" if party.isdigit() else "A01",
    "Area": lambda _: "A01",
    "Resource": lambda _: "NNO",
}


class InvalidError(ValueError):
    """What is being written would break its schema."""


class Kept(tuple[Any, ...]):
    """The items of a repeated element, which keep their text once they have been written."""

    def __init__(self, _: Iterable[Any]) -> None:
        self.texts: dict[Writer, str] = {}


@cache
def writer(
    version: Version, cls: Any, xsd_type: str = ROOT_TYPE, depth: int = 1, validates: bool = False
) -> Writer:
    """Gives the lines of a value's children. A value that the version cannot carry is an error.

    Joining text is four times as fast as building a tree.
    """
    return _lines(version, cls, xsd_type, depth, validates, "", "")


def _lines(
    version: Version, cls: Any, xsd_type: str, depth: int, validates: bool, first: str, last: str
) -> Writer:
    """The lines of a value's children, between the lines `first` and `last`."""
    has_header = cls._fields[0] == "header"
    fields: list[Field] = []
    homeless: dict[int, str] = {}
    # A header's fields are counted on from the document's own.
    for offset, owner in ((0, cls), (len(cls._fields), Header))[: 1 + has_header]:
        own = fields_of(version, owner, xsd_type)
        fields += [field._replace(slot=offset + field.slot) for field in own]
        homeless |= {
            offset + slot: name
            for slot, name in enumerate(owner._fields)
            if slot not in {field.slot for field in own} and name not in ("header", "line")
        }
    fields.sort(key=lambda field: field.rank)
    children = outline_of(version).children[xsd_type]
    writers = [_field_writer(version, f, children[f.rank], depth, validates) for f in fields]
    # The last slot is never written. It makes the result a tuple even for one field.
    in_order = itemgetter(*(field.slot for field in fields), 0)
    ranks = {field.rank for field in fields}
    lacking = [one.name for rank, one in enumerate(children) if one.required and rank not in ranks]

    def write(value: Any) -> str:
        if has_header:
            value += value[0]
        for slot in homeless:
            if value[slot] is not None and value[slot] != ():
                name = homeless[slot]
                raise ValueError(f"{version.root} {version.name} has no element for {name}")
        if lacking and validates:
            raise InvalidError(f"{lacking[0]} is missing")
        return f"{first}{''.join(map(call, writers, in_order(value)))}{last}"

    return write


def _field_writer(
    version: Version, field: Field, child: Child, depth: int, validates: bool
) -> Writer:
    """The elements for one field: none, one, or as many as it has items."""
    indent = "  " * depth
    if field.xsd_type in SPELLING:
        element = _value_writer(version, child, indent, validates)
    else:
        tags = (f"{indent}<{child.name}>\n", f"{indent}</{child.name}>\n")
        element = _lines(version, field.holds, field.xsd_type, depth + 1, validates, *tags)
    is_required, is_single = validates and child.required, validates and not child.repeats
    repeats = field.repeats

    def write(value: Any) -> str:
        if value is None or (repeats and not value):
            if is_required:
                raise InvalidError(f"{child.name} is missing")
            return ""
        if not repeats:
            return element(value)
        if is_single and len(value) > 1:
            raise InvalidError(f"{child.name} is repeated")
        if type(value) is not Kept:
            return "".join(map(element, value))
        if element not in value.texts:
            value.texts[element] = "".join(map(element, value))
        return value.texts[element]

    is_small = field.xsd_type in SPELLING or field.holds in _SMALL
    # Equal values are spelled alike, so one that has been written need not be again.
    return remembered(write, _REMEMBERED_VALUES, _REMEMBERED_LENGTH) if is_small else write


def _value_writer(version: Version, child: Child, indent: str, validates: bool) -> Writer:
    spell, scheme_of = SPELLING[child.type][1], _SCHEME.get(child.type)
    name, xsd_type = child.name, child.type

    def write(value: Any) -> str:
        text, scheme = spell(value), scheme_of(value) if scheme_of else None
        if validates and not value_check.is_valid(version, xsd_type, text, scheme):
            raise InvalidError(f"{name} is no valid {xsd_type}")
        attribute = f' codingScheme="{scheme}"' if scheme else ""
        return f"{indent}<{name}{attribute}>{_escaped(text)}</{name}>\n"

    return write


def _escaped(text: str) -> str:
    return (
        text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")
    )
