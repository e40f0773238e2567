"""Turns a typed document into XML text, and validates it on the way.

Our XSDs hold only sequences of elements, each required or optional and single or repeated. So a
document is valid if its elements stand in the XSD's order, in such numbers, and each value is of
its type. Most values recur in every series and document, and are spelled and validated once.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from operator import call, itemgetter
from typing import Any, NamedTuple

from schemas import value_check
from schemas.binding import SPELLING, Field, fields_of
from schemas.caches import memoized
from schemas.coding import CODED_TYPES, CodedId, CodingSchemes
from schemas.columns import Column, ColumnWriter, Layout, Part, text_of
from schemas.documents import Header, Interval, Link, Money, Reason, Status
from schemas.outline import ROOT_TYPE, Child, outline_of
from schemas.versions import Version

Writer = Callable[[Any], str]

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_SMALL = (Interval, Link, Money, Reason, Status)
_EVER_NEW = ("Id", "ReasonText", "Amount")
_REMEMBERED_VALUES, _REMEMBERED_LENGTH = 512, 600
"""How many values of each element have their text cached, and how long such a text may be."""


class InvalidError(ValueError):
    """The document that is being written would break its schema."""


class Kept(tuple[Any, ...]):
    """A tuple of a repeated element's items that caches their XML text."""

    def __init__(self, _: Iterable[Any]) -> None:
        self.texts: dict[Writer, str] = {}


class Options(NamedTuple):
    """How documents are written."""

    version: Version
    schemes: CodingSchemes
    as_read: bool = False
    """An id that was read from a document keeps its own coding scheme."""
    validates: bool = True


@cache
def text_writer(options: Options) -> Writer:
    """Gives the whole document, with its declaration and its root.

    Joining text is four times as fast as building a tree.
    """
    version = options.version
    first = f'{_DECLARATION}<{version.root} xmlns="{version.namespace}">\n'
    return layout_of(options, version.kind, ROOT_TYPE, 1, first, f"</{version.root}>\n").write


def layout_of(
    options: Options, cls: Any, xsd_type: str, depth: int, first: str, last: str
) -> Layout:
    """How to write a value of `cls`: its children, between the lines `first` and `last`."""
    version, has_header = options.version, cls._fields[0] == "header"
    fields: list[Field] = []
    parts: list[Part] = []
    # A header's fields are counted on from the document's own.
    for offset, owner in ((0, cls), (len(cls._fields), Header))[: 1 + has_header]:
        own = fields_of(version, owner, xsd_type)
        fields += [field._replace(slot=offset + field.slot) for field in own]
        parts += [
            Part(offset + slot, _must_be_empty(version, name))
            for slot, name in enumerate(owner._fields)
            if slot not in {field.slot for field in own} and name not in ("header", "line")
        ]
    fields.sort(key=lambda field: field.rank)
    children = outline_of(version).children[xsd_type]
    ranks = {field.rank for field in fields}
    lacking = [one.name for rank, one in enumerate(children) if one.required and rank not in ranks]
    if lacking and options.validates:
        parts.append(Part(0, partial(_raise_missing, lacking[0])))
    parts += [_part(options, field, children[field.rank], depth) for field in fields]
    writers = [part.write for part in parts]
    # The last slot is never written. It makes the result a tuple even for one field.
    in_order = itemgetter(*(part.slot for part in parts), 0)

    def write(value: Any) -> str:
        if has_header:
            value += value[0]
        return "".join([first, *map(call, writers, in_order(value)), last])

    return Layout(first, parts, last, write)


def _must_be_empty(version: Version, name: str) -> Writer:
    """A writer for a field that has no element in this version. It raises unless that is empty."""

    def write(value: Any) -> str:
        if value is not None and value != ():
            raise ValueError(f"{version.root} {version.name} has no element for {name}")
        return ""

    return _cached(write)


def _raise_missing(name: str, _: object) -> str:
    raise InvalidError(f"{name} is missing")


def _part(options: Options, field: Field, child: Child, depth: int) -> Part:
    """How to write one field: as no element, as one, or as one for each of its items."""
    indent, validates = "  " * depth, options.validates
    is_required, is_single = validates and child.required, validates and not child.repeats
    absent: Writer = partial(_raise_missing, child.name) if is_required else lambda _: ""
    if field.xsd_type in SPELLING:
        value_writer = _value_writer(options, child, indent, absent)
        column_writer = _column_writer(options.version, child, indent)
        # Ids that differ in their schemes alone are equal, so `as_read` can reuse no text.
        value_writer = value_writer if options.as_read else _cached(value_writer)
        return Part(field.slot, value_writer, write_column=column_writer)
    tags = (f"{indent}<{child.name}>\n", f"{indent}</{child.name}>\n")
    layout = layout_of(options, field.holds, field.xsd_type, depth + 1, *tags)

    def write_one(value: Any) -> str:
        return absent(value) if value is None else layout.write(value)

    def write_all(items: Any) -> str:
        if not items:
            return absent(items)
        if is_single and len(items) > 1:
            raise InvalidError(f"{child.name} is repeated")
        if options.as_read:
            return "".join(map(layout.write, items))
        if type(items) is not Kept:
            return text_of(layout, items)
        if layout.write not in items.texts:
            items.texts[layout.write] = text_of(layout, items)
        return items.texts[layout.write]

    write = write_all if field.repeats else write_one
    return Part(
        field.slot,
        _cached(write) if field.holds in _SMALL else write,
        layout if field.repeats else None,
    )


def _cached(write: Writer) -> Writer:
    """Caches a writer, since equal values give the same text."""
    return memoized(write, _REMEMBERED_VALUES, _REMEMBERED_LENGTH)


def _value_writer(options: Options, child: Child, indent: str, absent: Writer) -> Writer:
    version, schemes, as_read, validates = options
    spell, name, xsd_type = SPELLING[child.type][1], child.name, child.type
    plain = value_check.plainly_valid(version, xsd_type) if validates else None
    start, end = f"{indent}<{name}>", f"</{name}>\n"

    def write(value: Any) -> str:
        if value is None:
            return absent(value)
        text = spell(value)
        if plain and plain.fullmatch(text):
            return f"{start}{text}{end}"
        scheme = None
        if xsd_type in CODED_TYPES:
            keeps_own = as_read and isinstance(value, CodedId)
            scheme = value.scheme if keeps_own else schemes.of(xsd_type, text)
        if validates and not value_check.is_valid(version, xsd_type, text, scheme):
            raise InvalidError(f"{name} is no valid {xsd_type}")
        attribute = f' codingScheme="{scheme}"' if scheme else ""
        return f"{indent}<{name}{attribute}>{_escaped(text)}{end}"

    return write


def _column_writer(version: Version, child: Child, indent: str) -> ColumnWriter | None:
    """A writer of a whole column, for values such as ids that recur too seldom to be cached."""
    plain = value_check.plainly_valid(version, child.type) if child.type in _EVER_NEW else None
    if plain is None:
        return None
    spell, start, end = SPELLING[child.type][1], f"{indent}<{child.name}>", f"</{child.name}>\n"

    def write(values: Sequence[Any]) -> list[Column] | None:
        if not all(values):  # One of them may be absent.
            return None
        texts = list(map(spell, values))
        return [start, texts, end] if all(map(plain.fullmatch, texts)) else None

    return write


def _escaped(text: str) -> str:
    return (
        text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")
    )
