"""Gives an input that was set aside another turn."""

import json
from datetime import datetime

from gateway.pipeline.actions import action_from
from gateway.pipeline.transaction import Job
from gateway.settings.config import Config
from gateway.settings.errors import UsageError
from gateway.store.records import JOURNAL, SET_ASIDE
from gateway.store.session import Session
from handlers.core.turn import Timer
from handlers.inputs import Command, Due, Input, Start, arrival


def retry_job(session: Session, config: Config, number: int, now: datetime, by: str) -> Job:
    """Makes the job for a set-aside entry. A document keeps its first time of receipt."""
    aside, entry = (
        session.last(SET_ASIDE, {"entry": number}),
        session.last(JOURNAL, {"number": number}),
    )
    if aside is None or entry is None:
        raise UsageError(
            f"entry {number} is not set aside; `ecp-gateway retry` lists those that are"
        )
    given: Input
    if entry.kind == "document":
        given = arrival(entry.at, entry.party, entry.body, config.validators)._replace(
            is_retry=True
        )
    elif entry.kind == "action":
        given = Command(
            now,
            action_from(
                entry.name, json.loads(entry.body), f"entry {number}", None, config.operator
            ),
            by,
        )
    elif entry.kind == "timer":
        given = Due(
            now,
            Timer(entry.name, entry.document or "", datetime.fromisoformat(entry.body.decode())),
        )
    else:
        given = Start(now, entry.body)
    return Job(given, aside.reply, number)
