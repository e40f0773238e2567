"""The child process behind the offered functions. It runs the commands' own code."""

import gc
import os
import pickle
import sys
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from ecp_gateway import _api as api
from gateway.cli import documents
from gateway.pipeline import logs
from gateway.reports.fields import fields_of
from gateway.settings.errors import StoreUnavailableError, UsageError, read_bytes
from gateway.store.records import OUTBOX
from handlers.core.rules import Finding
from schemas.parsing import MAX_BYTES


class _PlainPickler(pickle.Pickler):
    """Sends our subclasses of str, such as coded ids, as plain text.

    To unpickle one as itself, the caller's process would have to import our `schemas`.
    """

    def reducer_override(self, value: object) -> Any:
        return (str, (str.__str__(value),)) if isinstance(value, str) else NotImplemented


def serve() -> None:
    """Answer each request on standard input, until it closes."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Nothing else may touch the pipes, not even a library's C code.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    logs.configure("critical")
    gc.set_threshold(50_000)
    while requests.peek():
        folder, function, arguments = pickle.load(requests)
        try:
            os.chdir(folder)
            answer = _FUNCTIONS[function](*arguments)
        except (UsageError, StoreUnavailableError, OSError) as error:
            answer = api.UsageError(str(error))
        _PlainPickler(answers).dump(answer)
        answers.flush()


def _bytes_of(document: bytes | Path) -> bytes:
    if isinstance(document, bytes):
        return document
    # To `read_bytes`, a file named "-" would be standard input.
    return read_bytes(document.absolute() if str(document) == "-" else document, MAX_BYTES + 1)


def _findings(findings: Iterable[Finding]) -> tuple[api.Finding, ...]:
    return tuple(
        api.Finding(one.rule, one.code, one.message, one.clause, one.series, one.line)
        for one in findings
    )


def _check(
    document: bytes | Path, config: Path | None, terms: list[str], at: datetime | str | None
) -> api.CheckResult:
    checked = documents.checker(config, terms, at)(_bytes_of(document))
    return api.CheckResult(
        accepted=not checked.findings,
        findings=_findings(checked.findings),
        notes=_findings(checked.notes),
        warnings=_findings(checked.warnings),
        edition=checked.edition,
        in_force=checked.in_force,
        accepted_under=tuple(checked.accepted_under),
        not_applied=tuple(checked.not_applied),
        acknowledgement=checked.acknowledgement,
        text=documents.as_text("document" if isinstance(document, bytes) else document, checked),
    )


def _replay(paths: list[Path], out: Path | None, store: Path | None) -> api.ReplayResult:
    from gateway.cli import replay  # Slow to import, and a check does not need it.

    results = []
    for scenario, folder in replay.planned(paths, out, store):
        with replay.played(scenario, folder, store) as run:
            messages = run.session.rows(OUTBOX, {}, "ASC")
        result = api.ScenarioResult(
            path=scenario.path,
            edition=scenario.edition,
            checked=run.result.checked,
            failures=tuple(
                api.Failure(one.step.number, str(one), one.is_mistake)
                for one in run.result.failures
            ),
            not_applied=tuple(sorted(run.result.not_applied)),
            sent=tuple(api.SentDocument(m.party, m.message_type, m.id, m.body) for m in messages),
            text="\n".join(text for text, _ in replay.verdict_lines(run.result)),
        )
        results.append(result)
    return api.ReplayResult(tuple(results))


_FUNCTIONS: dict[str, Callable[..., object]] = {
    "check": _check,
    "replay": _replay,
    "read": lambda document: fields_of(_bytes_of(document)),
}
