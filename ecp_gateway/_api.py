"""The offered functions and their results. The work is done in a child process, by `_worker`.

This module imports nothing from `schemas`, `handlers` or `gateway`. In the caller's process and
type checker, those names may well be the caller's own.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, cast

from ecp_gateway._process import call

_Path = str | PathLike[str]


class UsageError(Exception):
    """A file, a configuration or an argument is wrong. The message says where, and what to do."""


@dataclass(frozen=True)
class Finding:
    """One thing that the market has to say about a document."""

    rule: str
    """The rule's id, such as `mfrr.quantity`."""
    code: str
    """The reason code in the acknowledgement."""
    message: str
    clause: str
    """Where the terms say so."""
    series: str | None
    """The id of the bid or series, unless the finding is about the whole document."""
    line: int | None


@dataclass(frozen=True)
class CheckResult:
    """The verdict on one document. It is true if accepted, and prints as the command does."""

    accepted: bool
    findings: tuple[Finding, ...]
    """The faults for which it is rejected."""
    notes: tuple[Finding, ...]
    """Remarks that do not reject it."""
    warnings: tuple[Finding, ...]
    """Faults under `in_force`, in a document that only the default edition accepts."""
    edition: str | None
    """The edition that judged it, unless it failed before its market was known."""
    in_force: str | None
    """The edition of its delivery day, if there are warnings."""
    accepted_under: tuple[str, ...]
    """Other editions, which would accept a rejected document."""
    not_applied: tuple[str, ...]
    """The rules that were left out, for want of a register or a history."""
    acknowledgement: bytes | None = field(repr=False)
    """The XML that the market would answer with, if it would answer."""
    text: str = field(repr=False)

    def __bool__(self) -> bool:
        return self.accepted

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class SentDocument:
    """A document that the market sent in a scenario."""

    party: str
    """The receiver."""
    message_type: str
    id: str
    xml: bytes = field(repr=False)


@dataclass(frozen=True)
class Failure:
    """A step of a scenario that did not go as expected."""

    step: int
    """Its number, from 1."""
    message: str
    is_error: bool
    """True if the scenario itself is at fault, as with a step that cannot be played."""


@dataclass(frozen=True)
class ScenarioResult:
    """One run of one scenario. It is true if it passed."""

    path: Path
    edition: str | None
    """Which of its `editions` this run was under, if it lists any."""
    checked: int
    """How many expectations were checked."""
    failures: tuple[Failure, ...]
    not_applied: tuple[str, ...]
    """The rules that were left out, for want of a register."""
    sent: tuple[SentDocument, ...] = field(repr=False)
    """Every document that the market sent, oldest first."""
    text: str = field(repr=False)

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class ReplayResult:
    """All the runs of one replay. It is true if all passed, and prints as the command does."""

    scenarios: tuple[ScenarioResult, ...]

    @property
    def passed(self) -> bool:
        return all(self.scenarios)

    @property
    def failures(self) -> tuple[Failure, ...]:
        return tuple(failure for one in self.scenarios for failure in one.failures)

    @property
    def sent(self) -> tuple[SentDocument, ...]:
        return tuple(document for one in self.scenarios for document in one.sent)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return "\n".join(map(str, self.scenarios))


def check(
    document: bytes | _Path,
    *,
    config: _Path | None = None,
    terms: str | Iterable[str] = (),
    at: datetime | str | None = None,
) -> CheckResult:
    """Judge one document as the market would, storing nothing. A rejection raises nothing.

    `document` is XML as bytes, or a file's path. `config` is a configuration file, for its register
    and editions. `terms` is "by-date", or an edition's name for each market. `at` is the time of
    receipt, with its zone, or "now"; by default it is the document's own createdDateTime.
    """
    editions = _listed(terms)
    if not all(isinstance(name, str) for name in editions):
        raise UsageError('terms: give "by-date", an edition\'s name, or a list of names')
    if not isinstance(at, datetime | str | None):
        raise UsageError(f"at: give a datetime with its zone, not {type(at).__name__}")
    file = None if config is None else _path("config", config)
    return cast(CheckResult, call("check", _source(document), file, editions, at))


def replay(
    scenarios: _Path | Iterable[_Path], *, out: _Path | None = None, store: _Path | None = None
) -> ReplayResult:
    """Play scenario files, or folders of them, on a virtual clock. A failure raises nothing.

    The folder `out` receives the documents sent, the prices and the settlement. `store` names a
    new file, which keeps the store of a single scenario for commands such as `statement`.
    """
    files = [_path("scenarios", path) for path in _listed(scenarios)]
    if not files:
        raise UsageError("scenarios: the list is empty; name a file or a folder")
    folder = None if out is None else _path("out", out)
    if folder and folder.is_file():
        raise UsageError(f"out: {folder} is a file; name a folder")
    kept = None if store is None else _path("store", store)
    if kept and kept.exists():
        raise UsageError(f"store: {kept} is there already; remove it, or name a new file")
    return cast(ReplayResult, call("replay", files, folder, kept))


def read(document: bytes | _Path) -> dict[str, Any]:
    """Read a document as plain data, with the names and the nesting of its schema.

    An element that may repeat is always a list, and a decimal is a string. An id that has a coding
    scheme is `{"@codingScheme": ..., "$": the id}`. An invalid document raises `UsageError`.
    """
    return cast(dict[str, Any], call("read", _source(document)))


def _source(document: bytes | _Path) -> bytes | Path:
    if isinstance(document, bytes | bytearray | memoryview):
        return bytes(document)
    if isinstance(document, str) and document.lstrip("\ufeff \t\r\n").startswith("<"):
        raise UsageError("document: a str is a file's path; give XML as bytes, with .encode()")
    return _path("document", document, "XML as bytes, or a path")


def _path(argument: str, value: object, expected: str = "a path") -> Path:
    if not isinstance(value, str | PathLike):
        raise UsageError(f"{argument}: give {expected}, not {type(value).__name__}")
    return Path(value)


def _listed(value: object) -> list[object]:
    """The items of an argument that takes one value or several."""
    is_several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return list(cast(Iterable[object], value)) if is_several else [value]
