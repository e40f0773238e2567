"""From an envelope's bytes to a small tree, within the limits, and with no DTD or entity.

Expat is fed a slice at a time, so that each limit is met before the memory for passing it is spent.
"""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.envelopes import RefusalError
from gateway.channels.endpoint.mades.mtom import invalid
from schemas.values import printable

_SLICE_BYTES = 16 * 2**10


def parse(data: bytes, charset: str = "") -> Element:
    # Expat tells the Unicode encodings by their bytes and the declaration. This one it cannot.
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
