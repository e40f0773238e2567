"""Reads a large document's series while it is being parsed, so that its tree is never whole.

The tree of 32 MiB of XML would take 300 MB.
"""

from itertools import islice
from typing import Any

from lxml import etree

from schemas import binding
from schemas.versions import Version

_LONGEST_HEADER = 32


def _children_to_keep(root: etree._Element) -> int:
    """Counts the children kept in the tree for their lines: the header and the first series."""
    tags = (str(child.tag) for child in islice(root, _LONGEST_HEADER))
    return next((n for n, tag in enumerate(tags, 1) if tag.endswith("TimeSeries")), _LONGEST_HEADER)


class StreamingReader:
    """Called as the tree grows, it reads the finished series and deletes them from the tree."""

    def __init__(self, version: Version) -> None:
        self._read = binding.reader(version, version.kind)
        self._root: etree._Element | None = None
        self._series: list[Any] = []
        self._has_stopped = False

    def __call__(self, root: etree._Element) -> None:
        if self._has_stopped:
            return
        standing = _children_to_keep(root)
        finished: Any = root[standing:-1]
        try:
            series = getattr(self._read(finished), "series", ()) if finished else ()
        except binding.ValueLimitError:
            series = ()  # The error is raised again when the rest is read.
        if len(series) < len(finished):
            self._has_stopped = True
            return
        self._root, finished = root, None
        self._series += series
        del root[standing : standing + len(series)]

    def document_of(self, root: etree._Element) -> Any:
        """Reads what is left of the tree, and puts the series that were taken out back in."""
        document = self._read(root)
        if root is not self._root or not self._series:
            return document
        first: Any = root[: _children_to_keep(root)]
        cut = len(self._read(first).series)
        series = (*document.series[:cut], *self._series, *document.series[cut:])
        return document._replace(series=series)
