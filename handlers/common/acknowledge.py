"""The acknowledgement. It stays valid whatever the document that it answers held."""

from collections.abc import Collection

from handlers.common import rules
from handlers.core.rules import Finding
from handlers.core.turn import Turn, reason_text
from schemas import codes
from schemas.documents import Acknowledgement, Reason, RejectedSeries
from schemas.values import printable
from schemas.wire import Label

_ID_LENGTH = 60
_UNREADABLE = (rules.XML.id, rules.SCHEMA.id, rules.LIMIT.id)
"""Their line is all that there is to go by."""
_RESOURCE_PROVIDER = "A27"


def acknowledgement(
    turn: Turn,
    party: str,
    label: Label,
    types: Collection[str],
    processes: Collection[str],
    sender_role: str | None = None,
) -> Acknowledgement:
    """Only known `types` and `processes` are repeated: an unknown code would break the schema."""
    by_guide = turn.edition is not None and turn.edition.answers_by_guide
    role = codes.PROVIDER if by_guide else turn.role_of(party)
    reasons = [Reason(codes.DOCUMENT_REJECTED if turn.findings else codes.DOCUMENT_ACCEPTED)]
    by_series: dict[str, list[Reason]] = {}
    for finding in turn.findings + turn.notes:
        if finding.series is None:
            reasons.append(_reason(finding, by_guide))
        else:
            by_series.setdefault(_as_id(finding.series), []).append(_reason(finding, by_guide))
    if turn.unlisted:
        reasons.append(
            Reason(codes.NOTE, f"[doc.limit] {turn.unlisted} more faults are not listed")
        )
    as_operator = label.receiver_role == codes.SYSTEM_OPERATOR
    return Acknowledgement(
        turn.new_id(),
        turn.now,
        turn.setup.party,
        codes.SYSTEM_OPERATOR if as_operator else codes.RESERVE_ALLOCATOR,
        party,
        _RESOURCE_PROVIDER if sender_role == _RESOURCE_PROVIDER else role,
        None if label.id is None else _as_id(label.id),
        label.revision,
        label.type if label.type in types else None,
        label.process if label.process in processes else None,
        label.created,
        tuple(RejectedSeries(series, tuple(found)) for series, found in by_series.items()),
        tuple(reasons),
    )


def _as_id(text: str) -> str:
    """The id as it was sent, so that its owner can match it; cut only if the schema demands it."""
    return text if len(text) <= _ID_LENGTH else printable(text, _ID_LENGTH)


def _reason(finding: Finding, with_line: bool) -> Reason:
    place = (
        f"line {finding.line}: "
        if finding.line and (with_line or finding.rule in _UNREADABLE)
        else ""
    )
    return Reason(finding.code, reason_text(finding.rule, place + finding.message, finding.clause))
