"""The queue names that ECP and EDX prescribe."""

from enum import StrEnum


class Name(StrEnum):
    """A queue's name. `name_of` needs each name to stand before any other that it begins with."""

    ECP_REPLY = "ecp.endpoint.outbox.reply"
    ECP_OUTBOX = "ecp.endpoint.outbox"
    ECP_INBOX = "ecp.endpoint.inbox"
    ECP_EVENT = "ecp.endpoint.send.event"
    EDX_OUTBOX = "edx.endpoint.outbox"
    EDX_INBOX = "edx.endpoint.inbox"
    EDX_REPLY = "edx.endpoint.reply"


OUTBOXES = (Name.ECP_OUTBOX, Name.EDX_OUTBOX)


def name_of(address: str) -> Name | None:
    """Finds the queue that a link's address means. A further `.suffix` leads to the same queue."""
    return next((name for name in Name if f"{address}.".startswith(f"{name}.")), None)
