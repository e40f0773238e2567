"""Lets scenarios use short names for bids, groups and links, where an edition demands UUIDs.

A name always becomes the same UUID. That begins with the name's own bytes, so the UUIDs sort as the
names do, and a name of up to twelve bytes can be read back with nothing stored.
"""

import re
from hashlib import sha256
from uuid import UUID

from handlers.common.envelope import is_uuid

_READABLE_BYTES = 12
_UUID_IN_TEXT = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def uuid_of(name: str) -> str:
    """The UUID for a short name. A name that is a UUID already stays as it is."""
    if is_uuid(name):
        return name
    raw = name.encode()
    lead = raw.ljust(_READABLE_BYTES, b"\0") if len(raw) <= _READABLE_BYTES else raw[:6]
    digits = (lead + sha256(raw).digest()).hex()
    # The 4 and the 8 are the version and the variant that RFC 4122 puts there.
    return str(UUID(f"{digits[:12]}4{digits[12:15]}8{digits[15:30]}"))


def with_names(text: str, likely: str = "") -> str:
    """The text with short names for their UUIDs. A long name is found only if it is in `likely`."""
    words = {*likely.split(), *re.findall(r"[\w-]+", likely), likely}
    known = {uuid_of(word): word for word in words}

    def name_of(found: re.Match[str]) -> str:
        digits = found[0].replace("-", "")
        raw = bytes.fromhex(digits[:12] + digits[13:16] + digits[17:])[:_READABLE_BYTES]
        name = raw.rstrip(b"\0").decode(errors="replace")
        return name if uuid_of(name) == found[0] else known.get(found[0], found[0])

    return _UUID_IN_TEXT.sub(name_of, text)


def says(text: str, words: str) -> bool:
    """Whether the text holds the words, which may call a bid by its short name."""
    return words in text or words in with_names(text, words)
