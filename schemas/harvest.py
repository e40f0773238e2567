"""Reads a large document's series while it is parsed, so that its tree is never whole.

The tree of 32 MiB of XML takes 300 MB.
"""

from typing import Any

from lxml import etree

from schemas import binding
from schemas.versions import Version

_LEFT_STANDING = 32
"""The first children stay in the tree: the header is among them, and its lines are asked for."""


class SeriesHarvest:
    def __init__(self, version: Version) -> None:
        self._read = binding.reader(version, version.kind)
        self._root: etree._Element | None = None
        self._series: list[Any] = []
        self._has_stopped = False

    def __call__(self, root: etree._Element) -> None:
        ripe: Any = [] if self._has_stopped else root[_LEFT_STANDING:-1]
        try:
            series = getattr(self._read(ripe), "series", ()) if ripe else ()
        except binding.ValueLimitError:
            series = ()  # It is met again when the rest is read.
        if len(series) < len(ripe):
            self._has_stopped = True
            return
        self._root, ripe = root, None
        self._series += series
        del root[_LEFT_STANDING : _LEFT_STANDING + len(series)]

    def document_of(self, root: etree._Element) -> Any:
        document = self._read(root)
        if root is not self._root or not self._series:
            return document
        first: Any = root[:_LEFT_STANDING]
        cut = len(self._read(first).series)
        series = (*document.series[:cut], *self._series, *document.series[cut:])
        return document._replace(series=series)
