"""The names that an ECP endpoint's shared folders use. Their parts are apart by `_`."""

import re

from gateway.channels.channel import APPLICATION
from gateway.store.records import Message

_PART = r"[A-Za-z0-9.-]{1,100}"
_SENT = re.compile(rf"(?:[^_]*_){{3}}({_PART}?)(?:\.[A-Za-z]\w*)?")


def business_id_in(name: str) -> str | None:
    """From `<senderApplication>_<receiverCode>_<type>_<baMessageID>.<ext>`. Any name may come."""
    found = _SENT.fullmatch(name)
    return found[1] if found and not found[1].startswith(".") else None


def ecp_name(message: Message, sender_code: str) -> str:
    """`<senderApplication>_<senderCode>_<type>_<baMessageID>_<messageID>.xml`

    A name has no place for a correlation id, so an answer takes the baMessageID that it answers.
    """
    answered = message.reply.business_id or ""
    business_id = answered if re.fullmatch(_PART, answered) else message.id
    return f"{APPLICATION}_{sender_code}_{message.message_type}_{business_id}_{message.id}.xml"
