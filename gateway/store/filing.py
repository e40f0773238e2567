"""Prepares a received document for the journal: compresses it, and finds the ids in it.

This is done before the write lock is taken, often in a child process, so it imports no market.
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
    """A document as the journal needs it: its compressed bytes, and the ids to index it by."""

    packed: bytes
    id_hashes: set[int]


def filing_of(body: bytes) -> Filing:
    return Filing(pack(body), set(map(crc32, ids_in(body))))


def ids_in(xml: bytes) -> set[bytes]:
    """Finds the ids of documents, bids, orders, links, groups and parties, even in invalid XML."""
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
