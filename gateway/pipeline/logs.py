"""Writes logs to standard error: JSON lines, or readable lines on a terminal."""

import json
import logging
import sys
import traceback
from typing import Any, Literal

import structlog

from gateway.settings.errors import redact
from gateway.store.records import Entry
from handlers.core.times import show
from schemas.values import printable

log = structlog.get_logger()
_as_json = json.JSONEncoder(default=repr).encode
"""One encoder serves all lines, where structlog's renderer would make one for each."""

Format = Literal["auto", "json", "text"]


def configure(level: str = "info", style: Format = "auto") -> None:
    readable = style == "text" or (style == "auto" and sys.stderr.isatty())
    renderer: list[Any] = [lambda _, __, fields: _as_json(fields)]
    if readable:
        renderer = [
            _one_line,
            structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), sort_keys=False),
        ]
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            *renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: structlog.WriteLogger(sys.stderr),
    )
    logging.basicConfig(handlers=[_Libraries()], level=logging.WARNING, force=True)
    logging.captureWarnings(True)


def _one_line(_: Any, __: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Escapes texts, so that a provider's cannot start a line of its own or steer the terminal."""
    return {key: printable(v, 4000) if isinstance(v, str) else v for key, v in fields.items()}


class _Libraries(logging.Handler):
    """Passes on libraries' logs without secrets. The drivers repeat ours, so they are debug."""

    def emit(self, record: logging.LogRecord) -> None:
        is_repeat = record.name.startswith(("aiormq", "aio_pika", "psycopg"))
        write = log.debug if is_repeat else log.warning
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        write("library", source=record.name, message=redact(record.getMessage() + cause)[:1000])


def cause(error: BaseException) -> str:
    """Describes an error for the log, without secrets and at a bounded length."""
    return redact(f"{type(error).__name__}: {error}")[:500]


def frames_of(error: BaseException) -> list[str]:
    """Lists where an error was raised, without its text, which may quote a bid."""
    return [
        f"{f.filename}:{f.lineno} in {f.name}" for f in traceback.extract_tb(error.__traceback__)
    ]


def log_entry(entry: Entry, seconds: float | None = None) -> None:
    """Logs one line for a journal entry, and then one for each event that it caused."""
    logger = log.bind()  # `log` looks the configuration up anew at each use.
    fields: dict[str, Any] = {"entry": entry.number, "at": show(entry.at)}
    if seconds is not None:
        fields["duration_ms"] = round(seconds * 1000, 2)
    if entry.kind == "document":
        rules = list(dict.fromkeys(finding.rule for finding in entry.findings))
        logger.info(
            "document",
            party=entry.party,
            document=entry.document,
            type=entry.name,
            verdict=entry.verdict,
            rules=rules,
            repeat=entry.is_repeat,
            trace=entry.trace or entry.document,
            **fields,
        )
        for finding in entry.findings[:100]:
            logger.debug("finding", entry=entry.number, **finding._asdict())
    elif entry.kind == "action":
        summary = entry.summary.partition("\n")[0]
        logger.info(
            "action",
            action=entry.name,
            by=entry.party,
            verdict=entry.verdict,
            summary=summary,
            **fields,
        )
    elif entry.kind == "timer":
        logger.debug("timer", timer=entry.name, key=entry.document, **fields)
    if entry.verdict == "set-aside":
        # The exception's own text may quote a bid, so it stays in the journal.
        frames = [line.strip() for line in entry.summary.splitlines() if line.startswith("  File")]
        logger.error("set-aside", party=entry.party, name=entry.name, frames=frames, **fields)
    for name, own in entry.events:
        write = logger.warning if name == "alarm" else logger.info
        write(name, **({"trace": entry.trace} if entry.trace else {}) | own, entry=entry.number)
