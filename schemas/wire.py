"""Reads and writes documents. Any bytes end in a `Reading`: bad input never raises."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from lxml import etree

from schemas import binding, parsing, writing
from schemas.coding import CodingSchemes
from schemas.documents import Acknowledgement, Balancing, BalancingSeries, Document, Header
from schemas.explain import explain
from schemas.parsing import Fault, FaultError
from schemas.streaming import StreamingReader
from schemas.values import printable, quote, read_time
from schemas.versions import BY_NAMESPACE, OURS, VERSIONS, Validators, Version, version_of

_FIRST_OWN_SERIES = re.compile(rb"\n  <\w*TimeSeries>")


class Label(NamedTuple):
    """What a document says of itself, as far as it could be read. Untrusted if it is faulty."""

    root: str | None = None
    id: str | None = None
    revision: int | None = None
    type: str | None = None
    process: str | None = None
    sender: str | None = None
    created: datetime | None = None
    receiver_role: str | None = None
    receiver: str | None = None
    sender_role: str | None = None


class Reading(NamedTuple):
    """A document, or the faults that kept it from being one."""

    document: Document | None
    label: Label
    faults: tuple[Fault, ...] = ()
    version: Version | None = None
    lines: dict[str, int | None] = {}  # noqa: RUF012 - a tuple's default; never written to
    """The line of each of the root's first elements, by name."""


def read(data: bytes, validators: Validators = OURS) -> Reading:
    """Parses and validates a document from anybody, and returns it or its faults."""
    label = Label()
    try:
        parsing.check_size(len(data))
        data = parsing.as_ascii_compatible(data)
        namespace, name = parsing.root_of(data)
        label, version = Label(name), BY_NAMESPACE.get(namespace)
        if version is None or version.root != name:
            parsing.survey(data)
            root = parsing.parse(data) if len(data) < 2**20 else None
            label = label if root is None else _salvage(root, name)
            raise FaultError(
                Fault("xml", _unknown(namespace, name), None if root is None else root.sourceline)
            )
        stream = StreamingReader(version)
        root, errors, is_whole = parsing.parse_valid(data, validators.of(version), stream)
        if errors:
            label = _salvage(root, name)
            parsing.survey(data)
            faults = explain(root, version, errors)
            if not is_whole:
                faults.append(
                    Fault(
                        "schema", "the rest was not read, and may hold more faults", faults[-1].line
                    )
                )
            return Reading(None, label, tuple(faults), version)
    except FaultError as error:
        return Reading(None, label if label.root else _label_of_oversize(data), (error.fault,))
    # Holding these elements spares lxml from making their Python objects twice.
    leading = binding.leading(root)
    try:
        document = stream.document_of(root)
    except binding.ValueLimitError as error:
        return Reading(None, _salvage(root, name), (Fault("limit", str(error), error.line),))
    return Reading(document, _label(document, name), (), version, binding.lines_of(leading))


def serialize(
    document: Document, schemes: CodingSchemes, version: str | None = None, as_read: bool = False
) -> bytes:
    """Writes the document as UTF-8. One that would break its schema is our fault, and raises.

    Its ids get the coding `schemes`. With `as_read`, one that was read keeps the scheme it came in.
    """
    kind: type = type(document)
    chosen = version_of(kind, version)
    options = writing.Options(chosen, schemes, as_read)
    try:
        return writing.text_writer(options)(document).encode()
    except writing.InvalidError as error:
        # The whole document tells the place and the cause better than the one element does.
        unchecked = writing.text_writer(options._replace(validates=False))
        root = parsing.parse(unchecked(document).encode())
        schema = OURS.of(chosen)
        cause = (
            error if schema.validate(root) else explain(root, chosen, schema.error_log)[0].message
        )
        raise ValueError(f"this {chosen.root} would break its schema: {cause}") from error


def reading_of(document: Document) -> Reading:
    """Returns what `read` would give for the serialized document, except for the lines."""
    kind: type = type(document)
    version = version_of(kind, None)
    return Reading(document, _label(document, version.root), (), version)


def read_own(data: bytes, with_series: bool = True) -> Document:
    """Reads what `serialize` wrote, without validating it. Never use it on anyone else's bytes."""
    if not with_series and (first := _FIRST_OWN_SERIES.search(data)):
        data = data[: first.start()] + data[data.rindex(b"\n</") :]
    root = parsing.parse(data)
    version = BY_NAMESPACE[str(root.tag)[1:].partition("}")[0]]
    document: Document = binding.reader(version, version.kind)(root)
    return document


def serialize_copies(
    headers: Sequence[Header], series: tuple[BalancingSeries, ...], schemes: CodingSchemes
) -> Iterator[bytes]:
    """Writes a document for each header, with the same series, which are written only once."""
    rest = None
    for header in headers:
        head = serialize(Balancing(header), schemes).rpartition(b"</")[0]
        rest = rest or serialize(Balancing(header, series), schemes)[len(head) :]
        yield head + rest


def _label(document: Document, root: str) -> Label:
    if isinstance(document, Acknowledgement):
        return Label(root, document.id, sender=document.sender, created=document.created)
    h = document.header
    parties = (h.receiver_role, h.receiver, h.sender_role)
    return Label(root, h.id, h.revision, h.type, h.process, h.sender, h.created, *parties)


def _label_of_oversize(data: bytes) -> Label:
    """Reads only the root's name, which tells an acknowledgement, as that gets no answer."""
    try:
        return Label(parsing.root_of(data[: 2**16])[1])
    except FaultError:
        return Label()


def _salvage(root: etree._Element, name: str) -> Label:
    """Reads as much of the label as it can from a faulty document."""

    def text(element: str) -> str | None:
        return (root.findtext(f"{{*}}{element}") or "").strip() or None

    revision = created = None
    with suppress(ValueError):
        revision = int(text("revisionNumber") or "")
    with suppress(ValueError):
        created = read_time(text("createdDateTime") or "")
    return Label(
        name,
        text("mRID"),
        revision if revision and 0 < revision < 1000 else None,
        text("type"),
        text("process.processType"),
        text("sender_MarketParticipant.mRID"),
        created if created and created.tzinfo else None,
        text("receiver_MarketParticipant.marketRole.type"),
        text("receiver_MarketParticipant.mRID"),
        text("sender_MarketParticipant.marketRole.type"),
    )


def _unknown(namespace: str, name: str) -> str:
    if known := [version.namespace for version in VERSIONS if version.root == name]:
        found = f"'{printable(namespace, 100)}'" if namespace else "missing"
        return f"the namespace of {name} is {found}; expected {' or '.join(known)}"
    roots = ", ".join(dict.fromkeys(version.root for version in VERSIONS))
    return f"the root is {quote(name)}; expected one of {roots}"
