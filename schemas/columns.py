"""Writes many items of one kind as XML, a field at a time and not an item at a time.

The series of a document, and the points of a period, differ in a few fields only. A field that is
equal in all of them is written once, and no call is made for an item as a whole.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

Column = str | list[str]
"""One text that all the items have, or a text for each item."""
ColumnWriter = Callable[[Sequence[Any]], list[Column] | None]
"""Writes one field of many items at once, or gives None if they must be written one by one."""

_FEWEST_ITEMS, _MOST_ITEMS = 4, 512
"""Fewer items are faster one by one. More are written in slices, which bounds the memory."""


class Part(NamedTuple):
    """How one field of an item is written."""

    slot: int
    write: Callable[[Any], str]
    items: "Layout | None" = None
    """For a repeated field, the layout of its own items."""
    write_column: ColumnWriter | None = None


class Layout(NamedTuple):
    """How one kind of item is written: its parts, between the lines `first` and `last`."""

    first: str
    parts: Sequence[Part]
    last: str
    write: Callable[[Any], str]
    """Writes a single item."""


def text_of(layout: Layout, items: Sequence[Any]) -> str:
    """Writes the items. The result equals that of `layout.write` on each of them, joined."""
    if len(items) < _FEWEST_ITEMS:
        return "".join(map(layout.write, items))
    turns = (items[at : at + _MOST_ITEMS] for at in range(0, len(items), _MOST_ITEMS))
    return "".join([_interleaved(_columns(layout, some), len(some)) for some in turns])


def _columns(layout: Layout, items: Sequence[Any]) -> list[Column]:
    by_slot, count = list(zip(*items, strict=True)), len(items)
    columns: list[Column] = [layout.first]
    for slot, write, inner, write_column in layout.parts:
        values = by_slot[slot]
        if values[0] == values[-1] and values.count(values[0]) == count:
            columns.append(write(values[0]))
        elif inner and all(values) and sum(map(len, values)) == count:
            # Each item has exactly one child, such as a period, so its fields are columns too.
            columns += _columns(inner, [only for (only,) in values])
        elif write_column and (written := write_column(values)):
            columns += written
        else:
            columns.append(list(map(write, values)))
    columns.append(layout.last)
    return columns


def _interleaved(columns: list[Column], count: int) -> str:
    """Joins the first item's text from each column, then the second item's, and so on."""
    row, varying = [""], {}
    for column in columns:
        if isinstance(column, str):
            row[-1] += column
        else:
            varying[len(row)] = column
            row += ("", "")
    texts = row * count
    for place, column in varying.items():
        texts[place :: len(row)] = column
    return "".join(texts)
