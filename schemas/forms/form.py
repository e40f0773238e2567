"""One form: which type each of its values has, and where it goes in the typed document."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from operator import call, itemgetter
from typing import Any, NamedTuple

from lxml import etree

from schemas import binding, value_check
from schemas.binding import SPELLING
from schemas.documents import Header
from schemas.outline import outline_of
from schemas.remembered import remembered
from schemas.versions import Version

_SCHEME = "codingScheme"
_ABSENT = (None, ())
"""What a field holds when its element is left out."""
_Cells = list[Any]
"""`_ABSENT`, the values, the lines of the elements that hold others, and what is made of those."""


class DoubtError(Exception):
    """The document must be parsed."""


class Form(NamedTuple):
    readers: Sequence[Callable[[str], Any]]
    """For each value. They raise at one that its type does not take."""
    lines: Sequence[int]
    steps: Sequence[tuple[Callable[[Any], Any], Callable[[_Cells], tuple[Any, ...]]]]
    """Each makes one more cell, of those that it picks. The last makes the whole."""

    def filled(self, texts: Sequence[str], lines_before: int) -> Any:
        cells = [*_ABSENT, *map(call, self.readers, texts), *map(lines_before.__add__, self.lines)]
        for make, pick in self.steps:
            cells.append(make(pick(cells)))
        return cells[-1]


class FormMaker:
    """From a valid element, and the values that were cut out of its text."""

    def __init__(self, version: Version, sample: etree._Element, texts: Sequence[str]) -> None:
        self._version, self._sample = version, sample
        leaves = [element for element in sample.iter() if not len(element)]
        self._parents = [element for element in sample.iter() if len(element)]
        # Another attribute, such as xsi:type, could give an element another type.
        attributes = {name for element in sample.iterdescendants() for name in element.attrib}
        if [leaf.text for leaf in leaves] != texts or attributes - {_SCHEME}:
            raise DoubtError
        self._cell_of = {one: n for n, one in enumerate(leaves + self._parents, len(_ABSENT))}
        self._steps: list[Any] = []

    def form(self, cls: Any, xsd_type: str, lines_before: int) -> Form:
        """`lines_before`: how many line ends came before the text that the sample was cut from."""
        self._make(self._sample, cls, xsd_type)
        lines = [(element.sourceline or 0) - lines_before for element in self._parents]
        return Form(list(self._readers(self._sample, xsd_type)), lines, self._steps)

    def _readers(self, element: etree._Element, xsd_type: str) -> Iterator[Callable[[str], Any]]:
        if not len(element):
            yield _checked_reader(self._version, xsd_type, _SCHEME in element.attrib)
            return
        types = {child.name: child.type for child in outline_of(self._version).children[xsd_type]}
        for child in element:
            yield from self._readers(child, types[etree.QName(child).localname])

    def _make(self, element: etree._Element, cls: Any, xsd_type: str) -> int:
        """As `binding.reader` does it. Gives the number of the cell."""
        row = [_ABSENT.index(cls._field_defaults.get(name)) for name in cls._fields]
        for field in binding.fields_of(self._version, cls, xsd_type):
            cells = [
                self._make(child, field.holds, field.xsd_type)
                if len(child)
                else self._cell_of[child]
                for child in element.iterchildren(field.tag)
            ]
            if cells:
                row[field.slot] = self._step(tuple, cells) if field.repeats else cells[-1]
        if "line" in cls._fields:
            row[cls._fields.index("line")] = self._cell_of[element]
        elif cls._fields[0] == "header":
            row[0] = self._make(element, Header, xsd_type)
        return self._step(binding.maker(cls), row)

    def _step(self, make: Callable[[Any], Any], cells: list[int]) -> int:
        first = cells[0]
        self._steps.append((make, itemgetter(*cells) if cells[1:] else lambda row: (row[first],)))
        return len(_ABSENT) + len(self._cell_of) + len(self._steps) - 1


@cache
def _checked_reader(version: Version, xsd_type: str, has_scheme: bool) -> Callable[[str], Any]:
    plain = value_check.plainly_valid(version, xsd_type)
    from_text = SPELLING[xsd_type][0] if xsd_type in SPELLING else str
    scheme = "A01" if has_scheme else None  # Any will do: the form's own has been validated.

    def read(text: str) -> Any:
        is_plain = plain and plain.fullmatch(text)
        if not (is_plain or value_check.is_valid(version, xsd_type, text, scheme)):
            raise DoubtError
        return from_text(text)

    return remembered(read, most=1024, longest=60)
