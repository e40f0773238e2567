"""Turns a valid element tree into a typed document. `writing` goes the other way.

For each version and class, `reader` builds a function once. It pairs each field's element
(`documents`) with that element's place and type in the XSD (`outline`).
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

from lxml import etree

from schemas import values
from schemas.caches import memoized
from schemas.coding import CODED_TYPES, CodedId
from schemas.documents import Header, Interval, Status
from schemas.outline import ROOT_TYPE, outline_of
from schemas.versions import Version

Reader = Callable[[etree._Element], Any]

_shared = partial(memoized, most=4096, longest=60)
"""Caches a conversion, so that a recurring text is one object, which is pickled only once."""
_RECURRING = (Interval, Status)
"""The classes whose equal values also become one object."""
_name_of = memoized(lambda tag: tag.rpartition("}")[2], most=256, longest=200)
"""An element's name without its namespace, cached."""

# XSD collapses the white space around codes and numbers, but not around ids and texts.
SPELLING: dict[str, tuple[Callable[[str], Any], Callable[[Any], str]]] = {
    **dict.fromkeys(("Code", "OpenCode"), (_shared(str.strip), str)),
    **dict.fromkeys((*CODED_TYPES, "Id", "ReasonText"), (str, str)),
    "Revision": (int, str),
    "Position": (values.read_position, str),
    "Amount": (values.read_decimal, values.price_text),
    "xs:decimal": (values.read_decimal, values.plain),
    "xs:duration": (values.read_duration, lambda duration: duration.text),
    "Second": (values.read_time, values.second_text),
    "Minute": (values.read_time, values.minute_text),
}
"""For each XSD type, the functions from an element's text to its value, and back."""


class ValueLimitError(ValueError):
    """A value is valid by the schema, but beyond our limits."""

    def __init__(self, element: etree._Element, cause: values.OutOfRangeError) -> None:
        name = etree.QName(element).localname
        super().__init__(f"{name} is {values.quote(element.text)}; {cause}")
        self.line = element.sourceline


class Field(NamedTuple):
    """A field and its element. `slot` is its place in the class, and `rank` that in the XSD."""

    slot: int
    tag: str
    rank: int
    xsd_type: str
    holds: Any
    repeats: bool


@cache
def fields_of(version: Version, cls: Any, xsd_type: str) -> tuple[Field, ...]:
    """The fields of `cls` for which this version has an element."""
    children = outline_of(version).children[xsd_type]
    fields = []
    for slot, hint in enumerate(get_type_hints(cls, include_extras=True).values()):
        if get_origin(hint) is not Annotated:
            continue
        holds, names = get_args(hint)
        repeats = get_origin(holds) is tuple
        if repeats or get_origin(holds) is UnionType:
            holds = next(arg for arg in get_args(holds) if arg is not NoneType)
        fields += [
            Field(slot, f"{{{version.namespace}}}{child.name}", rank, child.type, holds, repeats)
            for rank, child in enumerate(children)
            if child.name in names.split("|")
        ]
    return tuple(fields)


_Step = tuple[int, Any, Any, bool]
"""A child's field index, its text reader or its element reader, and whether it repeats."""
_PASSED_OVER: _Step = (0, None, None, False)


_shared_id = lru_cache(maxsize=4096)(CodedId.of)


def _coded_id(element: etree._Element) -> CodedId:
    """Reads an id with its coding scheme. One that is too long to be valid is not cached."""
    text, scheme = element.text or "", element.get("codingScheme", "").strip()
    return (_shared_id if len(text) + len(scheme) < 100 else CodedId.of)(text, scheme)


def _step(version: Version, field: Field) -> _Step:
    if field.xsd_type in CODED_TYPES:
        return field.slot, None, _coded_id, False
    if field.xsd_type in SPELLING:
        return field.slot, SPELLING[field.xsd_type][0], None, False
    return field.slot, None, reader(version, field.holds, field.xsd_type), field.repeats


def leading(root: etree._Element) -> list[etree._Element]:
    """The root's first 16 children, reversed so that `lines_of` keeps each name's first line."""
    return root[15::-1]


def lines_of(elements: list[etree._Element]) -> dict[str, int | None]:
    return {_name_of(element.tag): element.sourceline for element in elements}


@cache
def maker(cls: Any) -> Callable[[tuple[Any, ...]], Any]:
    """A fast constructor of `cls` from a tuple of all its fields."""
    make: Callable[[tuple[Any, ...]], Any] = partial(tuple.__new__, cls)
    return lru_cache(maxsize=512)(make) if cls in _RECURRING else make


@cache
def reader(version: Version, cls: Any, xsd_type: str = ROOT_TYPE) -> Reader:
    """A function that reads an element of this XSD type into a `cls`."""
    blank = [cls._field_defaults.get(name) for name in cls._fields]
    fields = fields_of(version, cls, xsd_type)
    steps: dict[Any, _Step] = {field.tag: _step(version, field) for field in fields}
    repeated = [field.slot for field in fields if field.repeats]
    header = reader(version, Header) if cls._fields[0] == "header" else None
    line_slot = cls._fields.index("line") if "line" in cls._fields else None
    step_for, make = steps.get, maker(cls)

    def read(element: etree._Element) -> Any:
        row = blank.copy()
        for slot in repeated:
            row[slot] = []
        for child in element:
            slot, from_text, from_element, repeats = step_for(child.tag, _PASSED_OVER)
            if from_text:
                try:
                    row[slot] = from_text(child.text or "")
                except values.OutOfRangeError as error:
                    raise ValueLimitError(child, error) from error
            elif repeats:
                row[slot].append(from_element(child))
            elif from_element:
                row[slot] = from_element(child)
        for slot in repeated:
            row[slot] = tuple(row[slot])
        if line_slot is not None:
            row[line_slot] = element.sourceline
        elif header:
            row[0] = header(element)
        return make(tuple(row))

    return read
