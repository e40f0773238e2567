"""From bytes to an element tree, within the limits, and with no DTD, entity or network access."""

import threading
from typing import Literal, NamedTuple
from xml.parsers import expat

from lxml import etree

from schemas.values import printable

MAX_BYTES = 32 * 2**20
MAX_SERIES = 25_000
MAX_DEPTH = 32
# The densest valid content spends over 16 bytes on an element, so no valid document meets this.
MAX_ELEMENTS = MAX_BYTES // 16
# Above this many tags, the limits are checked as a stream before any tree is built.
_SURVEY_ABOVE_TAGS = 300_000

_local = threading.local()


class Fault(NamedTuple):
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


def root_of(data: bytes) -> tuple[str, str]:
    """The namespace and name of the root, read before anything else so that no DTD is parsed."""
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
        cause = expat.ErrorString(error.code) if data.strip() else "the message is empty"
        raise FaultError(Fault("xml", f"not well-formed XML: {cause}", error.lineno)) from error
    except (LookupError, ValueError) as error:
        message = f"{printable(str(error), 80)}; use UTF-8, UTF-16 or ISO-8859-1"
        raise FaultError(Fault("xml", message, 1)) from error
    raise FaultError(Fault("xml", "not well-formed XML: no element found", 1))


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        message = f"the document is larger than the limit of 32 MiB ({MAX_BYTES} bytes)"
        raise FaultError(Fault("limit", message))


def survey(data: bytes) -> None:
    """Raises at the first limit that the document passes. Call `root_of` first."""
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
        elif elements > MAX_ELEMENTS:
            passed = f"{MAX_ELEMENTS} elements"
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
    except expat.ExpatError:
        return  # No limit was passed before the syntax broke; `parse` names that fault better.


def parse(data: bytes) -> etree._Element:
    """The tree, without comments. Call `root_of` first: it is what refuses a DTD."""
    surveyed = len(data) > _SURVEY_ABOVE_TAGS and data.count(b"<") > _SURVEY_ABOVE_TAGS
    if surveyed:
        survey(data)
    if not hasattr(_local, "parser"):
        _local.parser = etree.XMLParser(
            resolve_entities=False,
            no_network=True,
            load_dtd=False,
            remove_comments=True,
            remove_pis=True,
            collect_ids=False,
        )
    try:
        root: etree._Element = etree.fromstring(data, _local.parser)
    except etree.XMLSyntaxError as error:
        survey(data)
        cause = printable(str(error.msg), 200)
        if "encoding" in cause.lower():
            cause += "; save the file as UTF-8, or name its encoding in the XML declaration"
        raise FaultError(Fault("xml", f"not well-formed XML: {cause}", error.lineno)) from error
    if not surveyed and len(root) > MAX_SERIES:
        survey(data)
    return root
