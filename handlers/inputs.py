"""The four kinds of input: a document, an operator's action, a timer falling due, and a start."""

from datetime import datetime
from hashlib import sha256
from typing import NamedTuple

from handlers.core.fields import Action
from handlers.core.turn import Timer
from schemas import wire
from schemas.parsing import MAX_BYTES
from schemas.versions import OURS, Validators


class Arrival(NamedTuple):
    """A message from a party's outbox, read but not yet judged."""

    at: datetime
    party: str
    body: bytes
    digest: str
    reading: wire.Reading
    is_retry: bool = False
    """True if it was set aside before, and must be judged anew instead of answered as a repeat."""


class Command(NamedTuple):
    """An operator's action. `by` says where it came from, such as the console."""

    at: datetime
    action: Action
    by: str


class Due(NamedTuple):
    """A timer that has fallen due."""

    at: datetime
    """When it fires, which is later than the timer's own time if the gateway was down."""
    timer: Timer


class Start(NamedTuple):
    """A start of the gateway."""

    at: datetime
    configuration: bytes
    """The configuration's tables that affect decisions, as TOML for the journal."""


Input = Arrival | Command | Due | Start


def arrival(
    at: datetime,
    party: str,
    body: bytes,
    validators: Validators = OURS,
    reading: wire.Reading | None = None,
) -> Arrival:
    """Reads a received message.

    A message over the size limit is cut to one byte past it, which is enough for a replay to reject
    it too.
    """
    body = body[: MAX_BYTES + 1]
    digest = sha256(body).hexdigest()[:32]
    return Arrival(at, party, body, digest, reading or wire.read(body, validators))
