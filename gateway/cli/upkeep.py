"""The commands that look after a store and a broker: `backup`, `prune`, `timers`, `definitions`."""

import json
import os
import secrets
from argparse import Namespace

import tomli_w

from gateway.channels.definitions import definitions as make_definitions
from gateway.cli.progress import at_work
from gateway.cli.shared import opened
from gateway.reports.tables import text_table
from gateway.settings.config import load_config
from gateway.settings.errors import UsageError, read_toml
from gateway.store import maintenance
from gateway.store.records import TIMER_HOLD
from handlers.core.times import DAY, show
from handlers.core.turn import TIMERS


def backup(call: Namespace) -> int:
    with opened(call) as (_, store, _):
        if store.path is None:
            raise UsageError(
                "this store is in PostgreSQL; back it up with `pg_dump --format=custom`"
            )
        if call.file.exists():
            raise UsageError(f"{call.file}: it exists; name a new file")
        with at_work("backup"):
            store.copy_to(call.file)
    print(f"the store is copied to {call.file}")
    return 0


def prune(call: Namespace) -> int:
    least = maintenance.KEEP_AT_LEAST.days
    if not least <= call.keep_days <= 10_000:
        raise UsageError(
            f"--keep-days must be from {least} to 10000; settlement needs the first {least}"
        )
    with opened(call) as (_, store, now), at_work("prune"), store.writing() as session:
        before = now - call.keep_days * DAY
        removed = maintenance.prune(session, before)
    print(
        f"removed from before {show(before)}: "
        + ", ".join(f"{n} {what}" for what, n in removed.items())
    )
    return 0


def timers(call: Namespace) -> int:
    with opened(call) as (_, store, now):
        if call.hold or call.release:
            with store.writing() as session:
                if call.hold:
                    maintenance.hold_timers(session, now)
                else:
                    session.delete(TIMER_HOLD)
        with store.reading() as session:
            hold, stored = session.last(TIMER_HOLD, {"id": 1}), session.rows(TIMERS, {})
    rows = [
        [show(timer.due), "overdue" if timer.due < now else "", timer.name, timer.key]
        for timer in sorted(stored, key=lambda timer: (timer.due, timer))
    ]
    print(text_table(("due", "", "timer", "key"), rows) if rows else "No timer is set.")
    if hold:
        print(f"Timers are held since {show(hold.since)}. `timers --release` lets them fire.")
    return 0


def definitions(call: Namespace) -> int:
    """Print RabbitMQ's definitions. A party that lacks a password in --passwords gets a new one."""
    config = load_config(call.config)
    passwords = dict.fromkeys(config.parties, "")
    if call.passwords:
        known = read_toml(call.passwords) if call.passwords.exists() else {}
        if wrong := [party for party, value in known.items() if not isinstance(value, str)]:
            raise UsageError(f"{call.passwords}: {wrong[0]}: it must be text; put it in quotes")
        passwords = {party: secrets.token_urlsafe(24) for party in config.parties} | known
    made = make_definitions(config, passwords)
    if call.passwords and passwords.keys() != known.keys():
        with os.fdopen(
            os.open(call.passwords, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb"
        ) as file:
            tomli_w.dump(passwords, file)
    print(json.dumps(made, indent=2))
    return 0
