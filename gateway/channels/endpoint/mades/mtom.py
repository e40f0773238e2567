"""MTOM: a SOAP envelope and its binary content as the parts of one `multipart/related` body."""

import binascii
import secrets
from email.message import Message
from email.parser import BytesHeaderParser
from typing import NamedTuple
from urllib.parse import unquote

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.envelopes import INVALID_PARAMETERS, RefusalError

MULTIPART, XOP_TYPE = "multipart/related", "application/xop+xml"
XOP = "http://www.w3.org/2004/08/xop/include"
CONTENT_ID = "content@ecp-gateway"
_PART_HEADER_BYTES = 2048


def invalid(message: str) -> RefusalError:
    return RefusalError(INVALID_PARAMETERS, message)


class MediaType(NamedTuple):
    name: str
    parameters: dict[str, str]


def media_type(header: str) -> MediaType:
    if len(header) > _PART_HEADER_BYTES:
        raise invalid(f"a Content-Type is longer than the limit of {_PART_HEADER_BYTES} bytes")
    message = Message()
    message["Content-Type"] = header
    try:
        (name, _), *parameters = message.get_params() or [("", "")]
    except (TypeError, ValueError) as error:  # Raised for broken RFC 2231 parameters.
        raise invalid("a Content-Type cannot be read") from error
    return MediaType(name.lower(), {k.lower(): v for k, v in parameters if isinstance(v, str)})


def from_base64(text: bytes, what: str) -> bytes:
    try:
        return binascii.a2b_base64(text.translate(None, b" \t\r\n"), strict_mode=True)
    except binascii.Error as error:
        raise invalid(f"{what} is not base64: {error}") from error


class Package(NamedTuple):
    """A request taken apart: its SOAP envelope, which is the root, and its attachments."""

    root: bytes
    root_type: MediaType
    parts: dict[str, bytes]
    """The content of each part, by its Content-ID."""

    def included(self, href: str) -> bytes:
        """Returns the attachment that an xop:Include refers to."""
        name = unquote(href[len("cid:") :])
        if href[: len("cid:")].lower() != "cid:" or name not in self.parts:
            raise invalid("an xop:Include must name a part of this request, as cid:...")
        return self.parts[name]


def unpack(body: bytes, kind: MediaType) -> Package:
    boundary = kind.parameters.get("boundary", "")
    if not boundary or not boundary.isascii():
        raise invalid(f"{MULTIPART} needs a boundary")
    _, *pieces = (b"\r\n" + body).split(b"\r\n--" + boundary.encode(), limits.MIME_PARTS + 1)
    last = next((n for n, piece in enumerate(pieces) if piece.startswith(b"--")), None)
    if not last:
        most = limits.MIME_PARTS
        raise invalid(f"the request must have from 1 to {most} parts, and then a last boundary")
    parts = list(map(_part, pieces[:last]))
    start = _bare(kind.parameters.get("start", "")) or parts[0][0]
    for name, root_type, root in parts:
        if name == start:
            return Package(root, root_type, {name: content for name, _, content in parts})
    raise invalid("no part has the Content-ID that `start` names")


def _bare(content_id: str) -> str:
    return content_id.strip().removeprefix("<").removesuffix(">")


def _part(piece: bytes) -> tuple[str, MediaType, bytes]:
    end = piece.find(b"\r\n\r\n", 0, _PART_HEADER_BYTES)
    if end < 0:
        raise invalid(f"a part's headers must end within {_PART_HEADER_BYTES} bytes")
    headers, content = BytesHeaderParser().parsebytes(piece[:end].lstrip()), piece[end + 4 :]
    name, kind, encoding = (
        str(headers.get(f"Content-{key}", "")) for key in ("ID", "Type", "Transfer-Encoding")
    )
    if (encoding := encoding.strip().lower()) == "base64":
        content = from_base64(content, "a part")
    elif encoding not in ("", "binary", "8bit", "7bit"):
        raise invalid("a part's Content-Transfer-Encoding must be binary, 8bit, 7bit or base64")
    return _bare(name), media_type(kind), content


def pack(envelope: bytes, soap_type: str, content: bytes | None) -> tuple[str, bytes]:
    """Returns a multipart Content-Type and body. The envelope names `content` by `CONTENT_ID`."""
    boundary, root = f"uuid:{secrets.token_hex(16)}", "root@ecp-gateway"
    parts = [(root, f'{XOP_TYPE}; charset=utf-8; type="{soap_type}"', envelope)]
    parts += [(CONTENT_ID, "application/octet-stream", content)] if content else []
    body = b"".join(
        f"--{boundary}\r\nContent-Type: {kind}\r\nContent-Transfer-Encoding: binary\r\n"
        f"Content-ID: <{name}>\r\n\r\n".encode()
        + data
        + b"\r\n"
        for name, kind, data in parts
    )
    header = (
        f'{MULTIPART}; type="{XOP_TYPE}"; boundary="{boundary}"; start="<{root}>"; '
        f'start-info="{soap_type}"'
    )
    return header, body + f"--{boundary}--\r\n".encode()
