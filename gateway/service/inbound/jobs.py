"""Turns a received document into a job for the pipeline, even if we fail to read it."""

import re
import traceback
from collections.abc import Callable

from gateway.pipeline import optimistic
from gateway.pipeline.transaction import Job
from gateway.service.inbound.intake import Waiting
from gateway.service.inbound.reader import Read
from handlers.inputs import arrival
from schemas import wire

_FIRST_SERIES = re.compile(rb"<[\w:]{0,60}TimeSeries")
_HEAD_BYTES = 2**14


def job_of(waiting: Waiting, read: Callable[[Waiting], Job]) -> Job:
    """Reads a document into a job. Bad input never raises, so on an error the job is set aside."""
    try:
        return read(waiting)
    except Exception:
        failure = f"{traceback.format_exc()}It could not be read; was there too little memory?"
    body = waiting.read()
    unread = wire.Reading(None, _label(body))
    given = arrival(waiting.at, waiting.mailbox.party, body, reading=unread)
    return Job(given, waiting.reply, failure=failure)


def job_from(waiting: Waiting, body: bytes, read: Read) -> Job:
    """Makes the job of a document that is read. A heavy one is marked for optimistic validation."""
    given = arrival(waiting.at, waiting.mailbox.party, body, reading=read[0])
    tries = optimistic.TRIES if optimistic.is_heavy(given) else 0
    return Job(given, waiting.reply, filing=read[1], rehearsals_left=tries)


def _label(body: bytes) -> wire.Label:
    """Reads the header alone, so that the answer can name a document that we failed to read."""
    series = _FIRST_SERIES.search(body, 0, _HEAD_BYTES)
    closing_tag = body[body.rfind(b"</") :][:200]
    head = body[: series.start()] + closing_tag if series else body[:_HEAD_BYTES]
    try:
        return wire.read(head).label
    except Exception:
        return wire.Label()
