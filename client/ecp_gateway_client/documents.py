"""Documents from the market, and the acknowledgement and the response that answer an order."""

from base64 import b64decode
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple
from uuid import NAMESPACE_OID, uuid5
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

HEARTBEAT = "ACTIVATION_HEARTBEAT"
_ACKNOWLEDGEMENT = "urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:8:1"
_RESPONSE, _ACTIVATED, _UNAVAILABLE, _ACCEPTED, _TECHNICAL_FAULT = "A41", "A07", "A11", "A01", "B59"


class Finding(NamedTuple):
    """A fault or a note on a document, with its rule and the clause of the terms."""

    rule: str
    code: str
    message: str
    clause: str
    series: str | None
    line: int | None


class Document:
    """A document that the market sent. `xml` has its bytes."""

    def __init__(self, row: dict[str, Any], fetch_fields: Callable[[int], dict[str, Any]]) -> None:
        self.number: int = row["number"]
        self.id: str = row["id"]
        self.trace: str = row["trace"]
        """The id of the order that the document is about, or else its own id."""
        self.message_type: str = row["message_type"]
        self.xml = b64decode(row["base64"])
        self._fetch_fields = fetch_fields

    @cached_property
    def type(self) -> str:
        """The type code, such as A39. An acknowledgement has none, and gives ACK."""
        return _plain(self.xml).findtext("type") or "ACK"

    @cached_property
    def fields(self) -> dict[str, Any]:
        """The document as a dict, with the schema's names.

        The gateway converts it on first use, and so must still be running then.
        """
        return self._fetch_fields(self.number)

    @property
    def is_order(self) -> bool:
        """True for an activation order or a heartbeat, which wants a response in two minutes."""
        return b"<Activation_MarketDocument" in self.xml[:200]

    @property
    def is_heartbeat(self) -> bool:
        """True for an order that activates nothing, and only tests that the provider answers."""
        return self.is_order and f">{HEARTBEAT}<".encode() in self.xml

    def __repr__(self) -> str:
        return f"<Document {self.number}: {self.message_type}>"


@dataclass(frozen=True)
class Answer:
    """The market's verdict on a document that was sent to it."""

    accepted: bool
    findings: list[Finding]
    """The faults if the document was rejected, and else any notes."""
    acknowledgement: Document | None = field(repr=False)
    """The market's acknowledgement. Some documents get none, such as an acknowledgement."""


def _plain(xml: bytes) -> Element:
    """Parse XML, and strip the namespace from its names.

    The namespace is kept as the root's `xmlns` attribute, so that it is written back.
    """
    root = ElementTree.fromstring(xml)
    root.set("xmlns", root.tag[1:].partition("}")[0])
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _part(parent: Element, name: str) -> Element:
    found = parent.find(name)
    if found is None:
        raise ValueError(f"the document has no {name}")
    return found


def _stamp(now: datetime) -> str:
    return f"{now.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def _id(*causes: object) -> str:
    """Derive a UUID from its causes, so that a test's documents are the same in every run."""
    return str(uuid5(NAMESPACE_OID, repr(causes)))


def _reply_addresses(root: Element) -> list[Element]:
    """Return the sender's and the receiver's elements for a reply: the document's own, swapped."""
    addresses = []
    for ours, theirs in (("sender", "receiver"), ("receiver", "sender")):
        for ending in ("_MarketParticipant.mRID", "_MarketParticipant.marketRole.type"):
            source = _part(root, theirs + ending)
            addresses.append(Element(ours + ending, source.attrib))
            addresses[-1].text = source.text
    return addresses


def acknowledgement_of(document: Document, now: datetime) -> bytes:
    """Write an acknowledgement that accepts the document."""
    about = _plain(document.xml)
    root = Element("Acknowledgement_MarketDocument", xmlns=_ACKNOWLEDGEMENT)
    SubElement(root, "mRID").text = _id("acknowledgement", document.id)
    SubElement(root, "createdDateTime").text = _stamp(now)
    root.extend(_reply_addresses(about))
    for name in ("mRID", "revisionNumber", "type", "process.processType", "createdDateTime"):
        if text := about.findtext(name):
            SubElement(root, f"received_MarketDocument.{name}").text = text
    SubElement(SubElement(root, "Reason"), "code").text = _ACCEPTED
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def response_to(order: Document, now: datetime, unavailable: Collection[str] = ()) -> bytes:
    """Write the response to an order, which confirms each bid that is not in `unavailable`.

    A response is a copy of the order, with sender and receiver swapped and a status for each bid.
    """
    if not order.is_order:
        raise ValueError(f"{order!r} is no activation order")
    root = _plain(order.xml)
    bids = {series.findtext("mRID"): series for series in root.findall("TimeSeries")}
    if unknown := sorted(set(unavailable) - bids.keys()):
        raise ValueError(f"the order has no bid {unknown[0]}; it has {', '.join(map(str, bids))}")
    _part(root, "mRID").text = _id("response", order.id, sorted(unavailable), _stamp(now))
    _part(root, "revisionNumber").text = "1"
    _part(root, "type").text = _RESPONSE
    _part(root, "createdDateTime").text = _stamp(now)
    for address in _reply_addresses(root):
        own = _part(root, address.tag)
        own.text, own.attrib = address.text, address.attrib
    for bid, series in bids.items():
        is_declined = bid in unavailable
        _part(series, "marketObjectStatus.status").text = (
            _UNAVAILABLE if is_declined else _ACTIVATED
        )
        for reason in series.findall("Reason"):
            series.remove(reason)
        if is_declined:
            SubElement(SubElement(series, "Reason"), "code").text = _TECHNICAL_FAULT
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))
