"""Takes a document's text apart into forms and values, and learns the forms that are new."""

import re
from collections.abc import Hashable
from functools import cache
from typing import Any, NamedTuple

from lxml import etree

from schemas import binding, parsing
from schemas.documents import Document
from schemas.forms.form import DoubtError, Form, FormMaker
from schemas.outline import ROOT_TYPE
from schemas.values import OutOfRangeError
from schemas.versions import OURS, Version

_MOST_BYTES = 4 * 2**20
"""The text is held three times over, so a larger document is parsed as a stream."""
_LONGEST_FORM, _MOST_NEW_FORMS, _MOST_KEPT = 2**15, 8, 2**19
"""In characters; for one document; and in characters again, for all that are kept."""

_cut = re.compile(r">([^\x00-\x20<>&=\ufffe\uffff][^\x00-\x1f<>&=\ufffe\uffff]*+)</").split
"""Gives markup and values in turns. Only a text that surely stands for itself counts as a value."""
_DECLARATION = re.compile(r"\ufeff?(?:<\?xml [^>]*>)?")
_NOT_A_TAG_OR_A_LINE = re.compile(r"<[!?]|\r(?!\n)")


class Read(NamedTuple):
    document: Document
    lines: dict[str, int | None]
    """As `Reading.lines`."""


class _Known(NamedTuple):
    form: Form
    line_ends: int
    leading_lines: dict[str, int | None]


class _Kept:
    """Forms hold none of a provider's values, so all parties and threads share them."""

    def __init__(self) -> None:
        self.forms: dict[Hashable, _Known] = {}
        self._size = 0

    def add(self, key: Hashable, known: _Known, size: int) -> None:
        if self._size + size > _MOST_KEPT:
            self.forms.clear()
            self._size = 0
        self.forms[key] = known
        self._size += size


_kept = _Kept()


def read_by_forms(data: bytes, version: Version) -> Read | None:
    """A document that is valid under our XSD, or None. Call `parsing.root_of` first."""
    if len(data) > _MOST_BYTES:
        return None
    try:
        return _Text(data.decode(), version).read()
    except (DoubtError, UnicodeDecodeError, OutOfRangeError, parsing.FaultError):
        return None


@cache
def _series_of(version: Version) -> tuple[binding.Field, re.Pattern[str]]:
    """The field, and a pattern for its end tag."""
    kind: Any = version.kind
    fields = binding.fields_of(version, kind, ROOT_TYPE)
    field = next(field for field in fields if field.slot == kind._fields.index("series"))
    return field, re.compile(rf"</(?:\w{{1,40}}:)?{field.tag.partition('}')[2]}>")


class _Text:
    """One form is the document as it would be with its first series only. The others follow."""

    def __init__(self, text: str, version: Version) -> None:
        self._version, self._new_forms = version, 0
        self._field, end_tag = _series_of(version)
        self._end_tag, self._head, self._tail = "", text, ""
        self._others: list[str] = []
        if found := end_tag.search(text, 0, _LONGEST_FORM):
            self._end_tag = found[0]
            self._head, *self._others, self._tail = text.split(found[0], parsing.MAX_SERIES)

    def read(self) -> Read:
        pieces = self._pieces(self._head + self._end_tag + self._tail)
        key: Hashable = (*pieces[::2],)
        first = _kept.forms.get(key) or self._learn(key, pieces, None)
        document, line_ends = first.form.filled(pieces[1::2], 0), first.line_ends
        # The root's start tag says what the prefixes in a series mean.
        series, opening = [*document.series], pieces[0]
        for text in self._others:
            pieces = self._pieces(text)
            key = (self._end_tag, opening, *pieces[::2])
            known = _kept.forms.get(key) or self._learn(key, pieces, text)
            series.append(known.form.filled(pieces[1::2], line_ends))
            line_ends += known.line_ends
        if line_ends + self._tail.count("\n") >= parsing.LAST_EXACT_LINE:
            raise DoubtError
        return Read(document._replace(series=tuple(series)), first.leading_lines)

    def _pieces(self, text: str) -> list[str]:
        if len(text) > _LONGEST_FORM:
            raise DoubtError
        return _cut(text)

    def _learn(self, key: Hashable, pieces: list[str], other: str | None) -> _Known:
        """The form of the document, or else that of the series `other`."""
        self._new_forms += 1
        # With few attributes in each form, no document can pass the limit on them.
        has_many_attributes = other is not None and other.count("=") > other.count("<")
        if self._new_forms > _MOST_NEW_FORMS or has_many_attributes:
            raise DoubtError
        version, head_lines = self._version, self._head.count("\n")
        if other is None:
            root = self._valid_tree([self._head] if self._end_tag else [])
            form = FormMaker(version, root, pieces[1::2]).form(version.kind, ROOT_TYPE, 0)
            known = _Known(form, head_lines, binding.lines_of(binding.leading(root)))
        else:
            maker = FormMaker(version, self._valid_tree([self._head, other])[-1], pieces[1::2])
            form = maker.form(self._field.holds, self._field.xsd_type, head_lines)
            known = _Known(form, other.count("\n"), {})
        _kept.add(key, known, sum(map(len, pieces)) + len(self._head))
        return known

    def _valid_tree(self, series: list[str]) -> etree._Element:
        """Of a document with just these, of which the first begins with the header."""
        text = self._end_tag.join([*series, self._tail]) if series else self._head
        declaration = _DECLARATION.match(text)
        if not declaration or _NOT_A_TAG_OR_A_LINE.search(text, declaration.end()):
            raise DoubtError
        root = parsing.parse(text.encode())
        found = root.findall(self._field.tag)
        if not (
            (root.getroottree().docinfo.encoding or "").upper() == "UTF-8"
            and len(found) == len(series)
            and (not series or self._tail.count("<") == 1)
            and OURS.of(self._version).validate(root)
        ):
            raise DoubtError
        return root
