"""Turns a valid element tree into a typed document, and back.

A plan per version and class pairs each field's element (`documents`) with that element's place
and type in the XSD (`outline`). Plans are built once; following one is the hot path.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from operator import call, itemgetter
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

from lxml import etree

from schemas import values
from schemas.documents import Header, Interval, Point, Reason, Status
from schemas.outline import ROOT_TYPE, outline_of
from schemas.versions import Version

Reader = Callable[[etree._Element], Any]
Writer = Callable[[Any], str]

_SMALL = (Interval, Point, Reason, Status)
_REMEMBERED = 256
"""How many values of each element keep their text. Most recur in every series and document."""


_TEXT: tuple[Callable[[str], Any], Callable[[Any], str]] = (str, str)
# XSD collapses the white space around codes and numbers, but not around ids and texts.
_CODE = (str.strip, str)
_SPELLING: dict[str, tuple[Callable[[str], Any], Callable[[Any], str]]] = {
    **dict.fromkeys(("Code", "OpenCode"), _CODE),
    **dict.fromkeys(("Id", "Party", "Area", "Resource", "ReasonText"), _TEXT),
    "Revision": (int, str),
    "Position": (lambda text: int(values.read_decimal(text)), str),
    "Amount": (values.read_decimal, values.price_text),
    "xs:decimal": (values.read_decimal, values.plain),
    "xs:duration": (values.read_duration, lambda duration: _escaped(duration.text)),
    "Second": (values.read_time, values.second_text),
    "Minute": (values.read_time, values.minute_text),
}
_SCHEME: dict[str, Callable[[str], str]] = {
    "Party": lambda party: "A10" if party.isdigit() else "A01",
    "Area": lambda _: "A01",
    "Resource": lambda _: "NNO",
}


class ValueLimitError(ValueError):
    def __init__(self, element: etree._Element, cause: values.OutOfRangeError) -> None:
        name = etree.QName(element).localname
        super().__init__(f"{name} is {values.quote(element.text)}; {cause}")
        self.line = element.sourceline


class _Field(NamedTuple):
    slot: int
    tag: str
    rank: int
    xsd_type: str
    holds: Any
    repeats: bool


@cache
def _fields(version: Version, cls: Any, xsd_type: str) -> tuple[_Field, ...]:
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
            _Field(slot, f"{{{version.namespace}}}{child.name}", rank, child.type, holds, repeats)
            for rank, child in enumerate(children)
            if child.name in names.split("|")
        ]
    return tuple(fields)


@cache
def reader(version: Version, cls: Any, xsd_type: str = ROOT_TYPE) -> Reader:
    blank = [cls._field_defaults.get(name) for name in cls._fields]
    fields = _fields(version, cls, xsd_type)
    leaves = {f.tag: (f.slot, _SPELLING[f.xsd_type][0]) for f in fields if f.xsd_type in _SPELLING}
    branches = {
        f.tag: (f.slot, reader(version, f.holds, f.xsd_type), f.repeats)
        for f in fields
        if f.xsd_type not in _SPELLING
    }
    header = reader(version, Header) if cls._fields[0] == "header" else None
    line_slot = cls._fields.index("line") if "line" in cls._fields else None
    find_leaf, new = leaves.get, tuple.__new__

    def read(element: etree._Element) -> Any:
        row = blank.copy()
        gathered: dict[int, list[Any]] = {}
        for child in element:
            tag: Any = child.tag
            if leaf := find_leaf(tag):
                try:
                    row[leaf[0]] = leaf[1](child.text or "")
                except values.OutOfRangeError as error:
                    raise ValueLimitError(child, error) from error
            elif tag in branches:
                slot, read_branch, repeats = branches[tag]
                if repeats:
                    gathered.setdefault(slot, []).append(read_branch(child))
                else:
                    row[slot] = read_branch(child)
        for slot, items in gathered.items():
            row[slot] = tuple(items)
        if line_slot is not None:
            row[line_slot] = element.sourceline
        elif header:
            row[0] = header(element)
        return new(cls, row)

    return read


@cache
def writer(version: Version, cls: Any, xsd_type: str = ROOT_TYPE, depth: int = 1) -> Writer:
    """Gives the lines of a value's children. A value that the version cannot carry is an error.

    Joining text is four times as fast as building a tree; `wire.write` has lxml check the result.
    """
    has_header = cls._fields[0] == "header"
    fields: list[_Field] = []
    homeless: dict[int, str] = {}
    # A header's fields are counted on from the document's own.
    for first, owner in ((0, cls), (len(cls._fields), Header))[: 1 + has_header]:
        own = _fields(version, owner, xsd_type)
        fields += [field._replace(slot=first + field.slot) for field in own]
        homeless |= {
            first + slot: name
            for slot, name in enumerate(owner._fields)
            if slot not in {field.slot for field in own} and name not in ("header", "line")
        }
    fields.sort(key=lambda field: field.rank)
    writers = [_field_writer(version, field, depth) for field in fields]
    # The last slot is never written. It makes the result a tuple even for one field.
    in_order = itemgetter(*(field.slot for field in fields), 0)

    def write(value: Any) -> str:
        if has_header:
            value += value[0]
        for slot in homeless:
            if value[slot] is not None and value[slot] != ():
                name = homeless[slot]
                raise ValueError(f"{version.root} {version.name} has no element for {name}")
        return "".join(map(call, writers, in_order(value)))

    return write


def _escaped(text: str) -> str:
    return (
        text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")
    )


def _field_writer(version: Version, field: _Field, depth: int) -> Writer:
    write = _element_writer(version, field, depth)
    # Equal values are spelled alike, so a small one that has been written need not be again.
    if field.xsd_type in _SPELLING or field.holds in _SMALL:
        write = lru_cache(maxsize=_REMEMBERED)(write)
    if field.repeats:
        return lambda items: "".join(map(write, items)) if items else ""
    return write


def _element_writer(version: Version, field: _Field, depth: int) -> Writer:
    name, indent = field.tag.rpartition("}")[2], "  " * depth
    opening, closing = f"{indent}<{name}", f"</{name}>\n"
    if field.xsd_type not in _SPELLING:
        children = writer(version, field.holds, field.xsd_type, depth + 1)
        return lambda v: "" if v is None else f"{opening}>\n{children(v)}{indent}{closing}"
    spell = _escaped if field.holds is str else _SPELLING[field.xsd_type][1]
    if scheme := _SCHEME.get(field.xsd_type):
        return lambda v: (
            "" if v is None else f'{opening} codingScheme="{scheme(v)}">{spell(v)}{closing}'
        )
    return lambda v: "" if v is None else f"{opening}>{spell(v)}{closing}"
