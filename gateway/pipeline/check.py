"""Judges one document alone: the pipeline's handlers on an empty state, storing nothing."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from gateway.settings.config import Config, load_config
from handlers.core.fields import is_party_id
from handlers.core.rules import Finding
from handlers.core.state import NoState
from handlers.core.terms import BY_DATE
from handlers.decide import decide
from handlers.inputs import arrival
from handlers.markets import markets_of


class Checked(NamedTuple):
    """The verdict on one document. It is accepted if there are no findings."""

    findings: list[Finding]
    notes: list[Finding]
    edition: str | None
    not_applied: list[str]
    """The rules that were skipped, since they need a register or a history."""
    accepted_under: list[str]
    """For a rejected document, the other editions that would accept it."""
    is_answered: bool = True
    """It is false if the market would send no acknowledgement."""
    in_force: str | None = None
    """The edition of the delivery day, if that rejects what `edition` accepts."""
    warnings: tuple[Finding, ...] = ()
    """The findings under the edition `in_force`."""
    acknowledgement: bytes | None = None
    """The answer that the market would send, if any."""

    def as_json(self) -> dict[str, Any]:
        return {
            "accepted": not self.findings,
            "findings": [finding._asdict() for finding in self.findings],
            "notes": [note._asdict() for note in self.notes],
            "edition": self.edition,
            "not_applied": self.not_applied,
            "accepted_under": self.accepted_under,
            "answered": self.is_answered,
            "in_force": self.in_force,
            "warnings": [warning._asdict() for warning in self.warnings],
        }


def check(config: Config, data: bytes, at: datetime | None = None) -> Checked:
    """Judges a document as if it were received at `at`, or else at its own createdDateTime."""
    given = arrival(datetime.now(UTC), "", data, config.validators)
    label = given.reading.label
    party = label.sender if label.sender and is_party_id(label.sender) else "unknown"
    given = given._replace(at=at or label.created or given.at, party=party)
    turn = decide(config.setup(alone=True), NoState(), 1, given).turn
    others = [
        edition.name
        for market in markets_of(config.operator).all
        if turn.findings and turn.edition in market.editions
        for edition in market.editions
        if edition is not turn.edition
        and not decide(config.setup(True, edition), NoState(), 1, given).turn.findings
    ]
    findings = sorted(turn.findings, key=lambda finding: finding.line or 0)
    answers = [one.body for one in turn.outbound[:1] if one.message_type.endswith("-ACK")]
    return Checked(
        findings,
        turn.notes,
        turn.edition.name if turn.edition else None,
        sorted(turn.skipped),
        others,
        turn.is_answered,
        acknowledgement=answers[0] if answers else None,
    )


def check_by_date(data: bytes, at: datetime | None = None) -> Checked:
    """Judges a document without a configuration, under the edition of its delivery day.

    A file that only the default edition accepts stays accepted, with warnings, since programs rely
    on that verdict.
    """
    in_force = check(load_config(None, [BY_DATE]), data, at)
    if not in_force.findings:
        return in_force
    default = check(load_config(None), data, at)
    if default.findings:
        return in_force
    return default._replace(
        is_answered=in_force.is_answered,
        in_force=in_force.edition,
        warnings=tuple(in_force.findings),
        acknowledgement=default.acknowledgement if in_force.is_answered else None,
    )
