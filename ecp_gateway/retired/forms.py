"""`schemas.forms`, which read documents by templates. Here lxml parses and validates them."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from operator import call
from typing import Any, NamedTuple

from lxml import etree

from schemas import binding, wire
from schemas.documents import Document
from schemas.versions import OURS, Validators, Version


class DoubtError(Exception):
    """The values do not fit the form."""


class Read(NamedTuple):
    document: Document
    lines: dict[str, int | None]


def read_by_forms(data: bytes, version: Version) -> Read | None:
    """Reads a valid document of this version, and returns None for anything else."""
    reading = wire.read(data)
    if reading.document is None or reading.version is not version:
        return None
    return Read(reading.document, reading.lines)


def is_ours(self: Validators, version: Version) -> bool:
    """Tells whether the version is validated against our own XSD."""
    return self.files[version.namespace] == version.xsd


class Form(NamedTuple):
    """A template that makes a typed value from the texts of an element's leaves."""

    readers: Sequence[Callable[[str], Any]]
    lines: Sequence[int]
    steps: Sequence[tuple[Callable[[Any], Any], Callable[[list[Any]], tuple[Any, ...]]]]

    def filled(self, texts: Sequence[str], lines_before: int) -> Any:
        cells = [None, (), *map(call, self.readers, texts), *(lines_before + n for n in self.lines)]
        for make, pick in self.steps:
            cells.append(make(pick(cells)))
        return cells[-1]


class FormMaker:
    """Makes a `Form` that puts new texts into a copy of a valid element, and reads the copy."""

    def __init__(self, version: Version, sample: etree._Element, texts: Sequence[str]) -> None:
        self._version, self._sample, self._count = version, sample, len(texts)
        if [one.text for one in sample.iter() if not len(one)] != list(texts):
            raise DoubtError

    def form(self, cls: Any, xsd_type: str, lines_before: int) -> Form:
        tree = self._sample.getroottree()

        def make(cells: tuple[Any, ...]) -> Any:
            copy: Any = deepcopy(tree)
            (element,) = copy.xpath(tree.getpath(self._sample))
            texts, lines = iter(cells[: self._count]), iter(cells[self._count :])
            for one in element.iter():
                if len(one):
                    one.sourceline = next(lines)
                else:
                    one.text = next(texts)
            if not OURS.of(self._version).validate(copy):
                raise DoubtError
            return binding.reader(self._version, cls, xsd_type)(element)

        lines = [(one.sourceline or 0) - lines_before for one in self._sample.iter() if len(one)]
        return Form([str] * self._count, lines, [(make, lambda cells: tuple(cells[2:]))])
