"""Exports the journal as an exact scenario, which replays to the same outbound bytes."""

import json
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import tomli_w

from gateway.settings.errors import UsageError
from gateway.store.records import JOURNAL, SOLVED, Entry
from gateway.store.session import Session
from handlers.core.state import Span

_HEAD = """\
# A journal, exported. It holds every provider's bids: keep it as confidential as the store.
# A step with set_aside = true failed when it was received. Remove that key to see the failure.
# `solved` names what the solver found at the time. Remove that key to have it search again.
exact = true
"""


def journal(session: Session) -> Iterator[Entry]:
    """Yield every entry, oldest first. Few are read at a time, since one may be 32 MiB."""
    after = 0
    while entries := session.rows(JOURNAL, {"number": Span(after + 1)}, "ASC", 8):
        yield from entries
        after = entries[-1].number


def export(
    session: Session, folder: Path, on_progress: Callable[[datetime], None] = lambda _: None
) -> int:
    """Write scenario.toml and its inputs into an empty folder. Returns the number of entries."""
    if folder.exists() and any(folder.iterdir()):
        raise UsageError(f"{folder}: the folder is not empty; name a new one")
    last = session.highest(JOURNAL)
    if not last or session.query("SELECT count(*) FROM journal")[0][0] != last:
        raise UsageError(
            "the journal is empty or has been pruned; export from a backup that is whole"
        )
    (folder / "inputs").mkdir(parents=True)
    with (folder / "scenario.toml").open("w", encoding="utf-8") as scenario:
        scenario.write(_HEAD)
        for entry in journal(session):
            on_progress(entry.at)
            scenario.write("\n[[step]]\n")
            keys = _step(entry, folder)
            if solved := session.last(SOLVED, {"entry": entry.number}):
                keys["solved"] = f"inputs/{entry.number:06}.json"
                (folder / keys["solved"]).write_bytes(solved.outcomes)
            for key, value in keys.items():
                scenario.write(f"{key} = {_inline(value)}\n")
    return entry.number


def _inline(value: Any) -> str:
    """Write a value as TOML on one line, which tomli_w does not do for tables and lists."""
    if isinstance(value, dict):
        return (
            "{ "
            + ", ".join(f"{json.dumps(key)} = {_inline(item)}" for key, item in value.items())
            + " }"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _step(entry: Entry, folder: Path) -> dict[str, Any]:
    """Return the keys of the step that repeats this entry, and write its input file, if any."""
    keys: dict[str, Any] = {"at": entry.at}
    if entry.kind == "action":
        keys |= {"do": entry.name, **json.loads(entry.body)}
    elif entry.kind == "timer":
        keys |= {
            "do": "timer",
            "name": entry.name,
            "key": entry.document,
            "due": entry.body.decode(),
        }
    else:
        file = f"inputs/{entry.number:06}.{'toml' if entry.kind == 'start' else 'xml'}"
        (folder / file).write_bytes(entry.body)
        if entry.kind == "start":
            return keys | {"do": "start", "config": file}
        keys |= {"do": "send", "file": file, "from": entry.party}
    if entry.retry_of and entry.kind != "action":
        keys["retry_of"] = entry.retry_of
    if entry.verdict == "set-aside":
        keys["set_aside"] = True
    return keys | {"expect": entry.verdict}
