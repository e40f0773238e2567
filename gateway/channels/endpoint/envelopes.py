"""The ids and other fields around a document, which AMQP and MADES share."""

import re
import secrets
import time
from datetime import datetime
from uuid import UUID

from gateway.channels.endpoint import limits
from gateway.store.records import Message

_CREATED = re.compile(rb"<createdDateTime>([^<]+)<")
_drawn: list[str] = []


class RefusalError(ValueError):
    """A request that the endpoint does not carry out, with ECP's code for why."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code, self.message, self.id = code, message, new_id()


INVALID_PARAMETERS = "INVALID_PARAMETERS"
VALIDATION_ERROR = "VALIDATION_ERROR"
AUTHENTICATION_ERROR = "AUTHENTICATION_ERROR"
INTERNAL_ERROR = "INTERNAL_ERROR"


def new_id() -> str:
    """Makes a version 7 UUID. It begins with the time, so new rows go to the end of an index."""
    at, drawn = f"{time.time_ns() // 10**6:012x}", _random_digits()
    variant = "89ab"[int(drawn[3], 16) % 4]
    return f"{at[:8]}-{at[8:]}-7{drawn[:3]}-{variant}{drawn[4:7]}-{drawn[7:19]}"


def _random_digits() -> str:
    """Returns 20 hex digits. Many are drawn at once, as each system call gives up the GIL."""
    while True:
        try:
            return _drawn.pop()
        except IndexError:
            _drawn.extend(secrets.token_bytes(2000).hex(" ", 10).split())


def field(name: str, value: object) -> str | None:
    """Checks a code or id from a client. An empty one becomes None, which is what clients mean."""
    if value is None or value == "":
        return None
    if isinstance(value, int | UUID):
        value = str(value)
    if not isinstance(value, str):
        raise RefusalError(INVALID_PARAMETERS, f"{name} must be text")
    if len(value) > limits.ID_BYTES or len(value.encode(errors="replace")) > limits.ID_BYTES:
        message = f"{name} is longer than the limit of {limits.ID_BYTES} bytes"
        raise RefusalError(INVALID_PARAMETERS, message)
    if not value.isprintable():
        raise RefusalError(INVALID_PARAMETERS, f"{name} must be one line of printable text")
    return str(value)


def sent_at(message: Message) -> datetime | None:
    """Returns the createdDateTime of one of our own documents."""
    found = _CREATED.search(message.body)
    return datetime.fromisoformat(found[1].decode()) if found else None
