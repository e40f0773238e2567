"""Parses bytes into an element tree, within the limits, and with no DTD, entity or network."""

import re
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Any, Literal, NamedTuple
from xml.parsers import expat

from lxml import etree

from schemas.text_encoding import marked_encoding
from schemas.values import printable

MAX_BYTES = 32 * 2**20
MAX_SERIES = 25_000
MAX_DEPTH = 32
LAST_EXACT_LINE = 2**16 - 1
"""libxml2 stores an element's line up to this one. It infers a later one from adjacent text."""
# A document with more tags than this is validated as a stream; a large one is given up at its
# first faults, and any other after `_MOST_ERRORS`.
_STREAM_ABOVE_TAGS, _LARGE_TAGS, _MOST_ERRORS = 10_000, 200_000, 2_000
_CHUNK_BYTES = 2**16
_SPARE_ATTRIBUTES = 50_000
_SURVEYED_ELEMENTS = 2**21
"""No valid document has this many elements, as even the densest spends over 16 bytes on each."""

_OPTIONS: dict[str, Any] = {
    # With no DTD there are no entities but XML's five. "internal" keeps an unknown one an error.
    "resolve_entities": "internal",
    "no_network": True,
    "load_dtd": False,
    "remove_comments": True,
    "remove_pis": True,
    "collect_ids": False,
    "huge_tree": True,  # Our own limits apply instead of libxml2's.
}
_SCHEMA_DOMAIN = etree.ErrorDomains.SCHEMASV
_ATTRIBUTE = re.compile(rb"=\s*[\"']")
_DECLARED = re.compile(rb"\A(<\?xml[^>]{0,100}?encoding\s*=\s*[\"'])[\w-]+")
_DECLARED_WIDE = re.compile(rb"\A(<\?xml[^>]{0,100}?encoding\s*=\s*[\"'])utf-?(?:16|32)\w*", re.I)
_USUAL_DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>'
_FIRST_TWO_TAGS = re.compile(rb"[^>]{0,100}+>[^>]{0,400}+>")

_local = threading.local()


class Fault(NamedTuple):
    """A reason why bytes are no valid document. `series` is the id of the series that has it."""

    kind: Literal["limit", "xml", "schema"]
    message: str
    line: int | None = None
    series: str | None = None


class FaultError(ValueError):
    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.message)
        self.fault = fault


class _RootFoundError(Exception):
    """Stops the scan at the first element."""


def _raise_if_out_of_memory(error: Exception) -> None:
    """Raises MemoryError for a lack of memory, which both parsers blame on the document."""
    if isinstance(error, etree.XMLSyntaxError):
        is_ours = error.code == etree.ErrorTypes.ERR_NO_MEMORY
    else:
        no_memory = expat.errors.codes[expat.errors.XML_ERROR_NO_MEMORY]
        is_ours = getattr(error, "code", None) == no_memory
    if is_ours:
        raise MemoryError("there was no memory left to read the document") from error


def root_of(data: bytes) -> tuple[str, str]:
    """Returns the root's namespace and name, and refuses a DTD. It precedes all other parsing."""
    if opening := _FIRST_TWO_TAGS.match(data):
        with suppress(FaultError):
            return _root_of_opening(opening[0])
    return _scan_for_root(data)


@lru_cache(maxsize=64)
def _root_of_opening(opening: bytes) -> tuple[str, str]:
    """Caches the scan of a document's first two tags, as a sender begins all documents alike."""
    return _scan_for_root(opening)


def _scan_for_root(data: bytes) -> tuple[str, str]:
    scanner = expat.ParserCreate(namespace_separator=" ")

    def refuse_dtd(*_: object) -> None:
        message = "the document has a DTD (<!DOCTYPE ...>); none is allowed"
        raise FaultError(Fault("xml", message, scanner.CurrentLineNumber))

    def stop(name: str, _: object) -> None:
        raise _RootFoundError(name)

    scanner.StartDoctypeDeclHandler = refuse_dtd
    scanner.StartElementHandler = stop
    try:
        scanner.Parse(data, True)
    except _RootFoundError as found:
        namespace, _, name = found.args[0].rpartition(" ")
        return namespace, name
    except FaultError:
        raise
    except expat.ExpatError as error:
        _raise_if_out_of_memory(error)
        cause = expat.ErrorString(error.code) if data.strip() else "the message is empty"
        cause = cause.removeprefix("not well-formed (").removesuffix(")")
        place = f", at column {error.offset + 1}" if data.strip() else ""
        fault = Fault("xml", f"not well-formed XML: {cause}{place}", error.lineno)
        raise FaultError(fault) from error
    except (LookupError, ValueError) as error:
        message = f"{printable(str(error), 80)}; use UTF-8, UTF-16 or ISO-8859-1"
        raise FaultError(Fault("xml", message, 1)) from error
    raise FaultError(Fault("xml", "not well-formed XML: no element found", 1))


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        message = f"the document is larger than the limit of 32 MiB ({MAX_BYTES} bytes)"
        raise FaultError(Fault("limit", message))


def survey(data: bytes) -> None:
    """Raises if the document has too many levels, series or elements. Call `root_of` first."""
    scanner = expat.ParserCreate()
    depth = series = elements = 0

    def enter(name: str, _: object) -> None:
        nonlocal depth, series, elements
        depth += 1
        elements += 1
        if depth == 2 and name.endswith("TimeSeries"):
            series += 1
        if depth > MAX_DEPTH:
            passed = f"{MAX_DEPTH} levels of nesting"
        elif series > MAX_SERIES:
            passed = f"{MAX_SERIES} series"
        elif elements > _SURVEYED_ELEMENTS:
            passed = f"{_SURVEYED_ELEMENTS} elements"
        else:
            return
        message = f"the document has more than the limit of {passed}"
        raise FaultError(Fault("limit", message, scanner.CurrentLineNumber))

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    scanner.StartElementHandler, scanner.EndElementHandler = enter, leave
    try:
        scanner.Parse(data, True)
    except (expat.ExpatError, LookupError):
        return  # No limit was passed before the syntax broke; `parse` names that fault better.


def as_ascii_compatible(data: bytes) -> bytes:
    """Recodes marked UTF-16 or UTF-32 as UTF-8, and corrects a declaration that is plainly wrong.

    Editors re-encode a file and leave its declaration, and .NET declares UTF-16 and writes UTF-8.
    """
    if data.startswith(_USUAL_DECLARATION):
        return data
    encoding = marked_encoding(data)
    if encoding is None:
        return _DECLARED_WIDE.sub(rb"\1UTF-8", data, 1) if _DECLARED_WIDE.match(data) else data
    try:
        return _DECLARED.sub(rb"\1UTF-8", data.decode(encoding).encode(), 1)
    except UnicodeError as error:
        raise FaultError(
            Fault("xml", f"it begins as {encoding}, but is not that throughout")
        ) from error


def parse(data: bytes) -> etree._Element:
    """Returns the tree, without comments. Call `root_of` first, since that refuses a DTD."""
    if not hasattr(_local, "parsers"):
        _local.parsers = [
            etree.XMLParser(remove_blank_text=drop, **_OPTIONS) for drop in (False, True)
        ]
    # Dropping the indentation halves the tree. Beside a comment, CDATA or a carriage return,
    # libxml2 could take part of a value for indentation; far down it needs it for the lines.
    is_plain = (
        len(data) < 2**19
        and b"\r" not in data
        and b"!" not in data
        and (len(data) < LAST_EXACT_LINE or data.count(b"\n") < LAST_EXACT_LINE)
    )
    parser = _local.parsers[is_plain]
    try:
        root: etree._Element = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        _raise_if_out_of_memory(error)
        raise _not_well_formed(data, str(error.msg), error.lineno) from error
    # lxml lets an error in the namespaces pass if a warning follows it.
    if errors := parser.error_log.filter_from_errors():
        first = errors[0]
        message = f"{first.message}, line {first.line}, column {first.column}"
        raise _not_well_formed(data, message, first.line)
    return root


def _not_well_formed(data: bytes, message: str, line: int | None) -> FaultError:
    survey(data)
    cause = printable(message, 200)
    if "encoding" in cause.lower():
        cause += "; save the file as UTF-8, or name its encoding in the XML declaration"
    return FaultError(Fault("xml", f"not well-formed XML: {cause}", line))


TreeConsumer = Callable[[etree._Element], None]
"""Is given the growing root of a document that is valid so far. Its last child may be partial."""


class Parsed(NamedTuple):
    root: etree._Element
    errors: Sequence[etree._LogEntry]
    is_whole: bool = True
    """It is false if parsing was given up at the first errors."""


def parse_valid(
    data: bytes, schema: etree.XMLSchema, harvest: TreeConsumer | None = None
) -> Parsed:
    """Returns the tree and its schema errors. Call `root_of` first.

    On a whole tree, each error costs a walk along its siblings, so a large and very faulty document
    would take hours. A large one is therefore validated while it is read, and given up early.
    `harvest` may take series out of the tree as it grows. They count only if that same root is
    returned, since the document may be parsed a second time.
    """
    tags = data.count(b"<") if len(data) > _STREAM_ABOVE_TAGS else 0  # A short one has few.
    if tags > _STREAM_ABOVE_TAGS or len(data) > _CHUNK_BYTES * 16:
        _check_bulk(data, tags)
        most = _MOST_ERRORS if tags <= _LARGE_TAGS else 0
        parser = etree.XMLPullParser(
            ["start"], tag=f"{{*}}{root_of(data)[1]}", schema=schema, **_OPTIONS
        )
        growing = None
        for end in range(_CHUNK_BYTES, len(data) + _CHUNK_BYTES, _CHUNK_BYTES):
            try:
                parser.feed(data[end - _CHUNK_BYTES : end])
                if end >= len(data):
                    root = parser.close()
                    if root is not None and not parser.feed_error_log.filter_from_errors():
                        return Parsed(root, ())
                elif harvest and not parser.feed_error_log.filter_from_errors():
                    growing = (
                        next(parser.read_events(), (None, None))[1] if growing is None else growing
                    )
                    if growing is not None:
                        harvest(growing)
            except etree.XMLSyntaxError as error:
                _raise_if_out_of_memory(error)
                break  # The plain parser below names the fault better.
            if (count := len(parser.feed_error_log.filter_domains(_SCHEMA_DOMAIN))) > most:
                root = etree.fromstring(data[:end], etree.XMLParser(recover=True, **_OPTIONS))
                if not schema.validate(root):
                    return Parsed(root, list(schema.error_log)[: min(count, _MOST_ERRORS)], False)
        del parser, growing
    root = parse(data)
    return Parsed(root, () if schema.validate(root) else list(schema.error_log))


def _check_bulk(data: bytes, tags: int) -> None:
    """Refuses far too many attributes or series before libxml2 spends memory on them."""
    if data.count(b"=") > tags + _SPARE_ATTRIBUTES and next(
        islice(_ATTRIBUTE.finditer(data), tags + _SPARE_ATTRIBUTES, None), None
    ):
        raise FaultError(Fault("limit", "the document has far more attributes than elements"))
    if tags > MAX_SERIES and data.count(b"TimeSeries") > MAX_SERIES:
        survey(data)
