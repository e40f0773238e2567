"""SOAP 1.1 and 1.2: reads a request, and writes an answer or a fault in the request's style."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat
from xml.sax.saxutils import escape

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.envelopes import INTERNAL_ERROR, INVALID_PARAMETERS, RefusalError
from gateway.channels.endpoint.mades import mtom
from gateway.channels.endpoint.mades.mtom import MediaType, Package, invalid
from schemas.values import printable

_SLICE_BYTES = 16 * 2**10


def parse(data: bytes, charset: str = "") -> Element:
    """Parses an envelope within the limits, and refuses a DTD.

    Expat is fed a slice at a time, so that a limit is noticed before much memory is spent.
    """
    # Expat detects the Unicode encodings itself, but must be told of Latin-1.
    parser = expat.ParserCreate(charset if charset.lower() == "iso-8859-1" else None, "}")
    builder = TreeBuilder()
    depth = nodes = 0

    def count(more: int) -> None:
        nonlocal nodes
        nodes += more
        if nodes > limits.XML_NODES:
            raise invalid(f"the envelope has over {limits.XML_NODES} elements and attributes")

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.NESTING:
            raise invalid(f"the envelope is nested deeper than the limit of {limits.NESTING}")
        count(1 + len(attributes))
        builder.start(_braced(name), {_braced(key): text for key, text in attributes.items()})

    def leave(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(_braced(name))

    def refuse_dtd(*_: object) -> None:
        raise invalid("the envelope has a DTD (<!DOCTYPE ...>); SOAP allows none")

    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_dtd
    parser.StartNamespaceDeclHandler = lambda *_: count(1)
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.CharacterDataHandler = builder.data
    try:
        for start in range(0, len(data), _SLICE_BYTES):
            parser.Parse(data[start : start + _SLICE_BYTES], False)
            if start - parser.CurrentByteIndex > limits.TAG_BYTES:
                raise invalid(f"a tag or comment is longer than {limits.TAG_BYTES} bytes")
        parser.Parse(b"", True)
    except RefusalError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise invalid(
            f"the envelope is not well-formed XML: {printable(str(error), 120)}"
        ) from error
    return builder.close()


def _braced(name: str) -> str:
    return "{" + name if "}" in name else name


Fields = Sequence[tuple[str, Any]]
"""Elements in order. A value is text, bytes, further fields, or None to leave the element out."""


class Version(NamedTuple):
    namespace: str
    media_type: str
    sender: str
    """The fault code for a client's error. `receiver` is the code for one of ours."""
    receiver: str


SOAP_11 = Version("http://schemas.xmlsoap.org/soap/envelope/", "text/xml", "Client", "Server")
SOAP_12 = Version(
    "http://www.w3.org/2003/05/soap-envelope", "application/soap+xml", "Sender", "Receiver"
)
MEDIA_TYPES = (SOAP_11.media_type, SOAP_12.media_type, "application/xml", mtom.MULTIPART)


class EnvelopeError(RefusalError):
    """A VersionMismatch or MustUnderstand fault, for which SOAP has its own code."""

    def __init__(self, soap_code: str, message: str) -> None:
        super().__init__(INVALID_PARAMETERS, message)
        self.soap_code = soap_code


class Answer(NamedTuple):
    content_type: str
    body: bytes


def split(tag: str) -> tuple[str, str]:
    """Splits a tag into its namespace and its name."""
    namespace, _, name = tag.removeprefix("{").rpartition("}")
    return namespace, name


class Exchange:
    """One request and its answer, which follows the request's version even if reading it fails."""

    def __init__(self, kind: MediaType, namespace: str) -> None:
        self._kind, self.namespace = kind, namespace
        self._is_mtom = kind.name == mtom.MULTIPART
        said = kind.parameters.get("start-info", "") if self._is_mtom else kind.name
        self._version = SOAP_12 if said.startswith(SOAP_12.media_type) else SOAP_11
        self._package = Package(b"", kind, {})
        self._attached: bytes | None = None

    def read(self, body: bytes) -> Element:
        """Parses the request, and returns the one element in its envelope's Body."""
        kind = self._kind
        self._package = mtom.unpack(body, kind) if self._is_mtom else Package(body, kind, {})
        charset = self._package.root_type.parameters.get("charset", "")
        envelope = parse(self._package.root, charset)
        versions = {f"{{{one.namespace}}}Envelope": one for one in (SOAP_11, SOAP_12)}
        if envelope.tag not in versions:
            message = f"{printable(envelope.tag, 120)} is no Envelope of SOAP 1.1 or 1.2"
            raise EnvelopeError("VersionMismatch", message)
        self._version = versions[envelope.tag]
        own = f"{{{self._version.namespace}}}"
        for block in envelope.iterfind(f"{own}Header/*"):
            if block.get(f"{own}mustUnderstand") in ("1", "true"):
                message = f"the header {printable(block.tag, 120)} is not supported"
                raise EnvelopeError("MustUnderstand", message)
        requests = envelope.findall(f"{own}Body/*")
        if len(requests) != 1:
            raise invalid("the envelope's Body must hold one request")
        return requests[0]

    def binary(self, element: Element) -> bytes:
        """Returns an element's bytes, from base64 or from an MTOM attachment."""
        if not len(element):
            return mtom.from_base64((element.text or "").encode(), element.tag)
        if [child.tag for child in element] != [f"{{{mtom.XOP}}}Include"]:
            raise invalid(f"{element.tag} must hold base64 or an xop:Include, not the XML itself")
        return self._package.included(element[0].get("href", ""))

    def answer(self, name: str, fields: Fields) -> Answer:
        return self._enveloped(self._qualified(name, fields))

    def fault(self, refusal: RefusalError, detail: tuple[str, Fields] | None) -> Answer:
        version, text = self._version, escape(refusal.message)
        code = version.receiver if refusal.code == INTERNAL_ERROR else version.sender
        code = refusal.soap_code if isinstance(refusal, EnvelopeError) else code
        inside = self._qualified(*detail) if detail else ""
        if version is SOAP_11:
            parts = f"<faultcode>soap:{code}</faultcode><faultstring>{text}</faultstring>"
            parts += inside and f"<detail>{inside}</detail>"
        else:
            parts = (
                f"<soap:Code><soap:Value>soap:{code}</soap:Value></soap:Code>"
                f'<soap:Reason><soap:Text xml:lang="en">{text}</soap:Text></soap:Reason>'
            )
            parts += inside and f"<soap:Detail>{inside}</soap:Detail>"
        return self._enveloped(f"<soap:Fault>{parts}</soap:Fault>")

    def _qualified(self, name: str, fields: Fields) -> str:
        """Writes an element in the service's namespace, whose children have no namespace."""
        return f'<m:{name} xmlns:m="{self.namespace}">{self._written(fields)}</m:{name}>'

    def _written(self, value: str | bytes | Fields) -> str:
        if isinstance(value, str):
            return escape(value)
        if not isinstance(value, bytes):
            given = [(name, item) for name, item in value if item is not None]
            return "".join(f"<{name}>{self._written(item)}</{name}>" for name, item in given)
        if not (self._is_mtom and value):
            return b64encode(value).decode()
        self._attached = value
        return f'<xop:Include xmlns:xop="{mtom.XOP}" href="cid:{mtom.CONTENT_ID}"/>'

    def _enveloped(self, inside: str) -> Answer:
        version = self._version
        envelope = (
            '<?xml version="1.0" encoding="UTF-8"?>'
            f'<soap:Envelope xmlns:soap="{version.namespace}">'
            f"<soap:Body>{inside}</soap:Body></soap:Envelope>"
        ).encode()
        if self._is_mtom:
            return Answer(*mtom.pack(envelope, version.media_type, self._attached))
        return Answer(f"{version.media_type}; charset=utf-8", envelope)
