"""What the store needs of a received document's bytes. It is worked out before the lock is taken.

The child processes that read documents do it, so this imports none of the markets.
"""

import re
from contextlib import suppress
from html import unescape
from typing import NamedTuple
from zlib import crc32

from gateway.store.packing import pack
from schemas.parsing import FaultError, as_ascii_compatible

# Each pattern starts with plain text, which lets the search skip quickly through a document.
_ID = re.compile(rb"RID(?:>|\s[^<>]{0,100}+>)\s*+([^<]{1,400}+)<")
_LINK_TAG = b"Identification>"
_LINK = re.compile(_LINK_TAG + rb"\s*+([^<]{1,400}+)<")


class Filing(NamedTuple):
    packed: bytes
    id_hashes: set[int]
    """For the journal's index."""


def filing_of(body: bytes) -> Filing:
    return Filing(pack(body), set(map(crc32, ids_in(body))))


def ids_in(xml: bytes) -> set[bytes]:
    """Of documents, bids, orders, links, groups and parties. The XML need not be valid."""
    with suppress(FaultError):
        xml = as_ascii_compatible(xml)
    found = set(_ID.findall(xml))
    # Most documents have no link, and `find` tells that in half the time that the pattern takes.
    if (first_link := xml.find(_LINK_TAG)) >= 0:
        found.update(_LINK.findall(xml, first_link))
    if b"&" not in xml:
        return set(map(bytes.rstrip, found))
    return {
        unescape(one.decode(errors="replace")).encode().strip() if b"&" in one else one.rstrip()
        for one in found
    }
