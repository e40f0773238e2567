"""Acknowledgements: building ours, and recording those that providers send."""

from collections.abc import Collection

from handlers.common import rules
from handlers.common.events import Acknowledged
from handlers.core.rules import Finding
from handlers.core.turn import Turn, reason_text
from schemas import codes
from schemas.codes import DOCUMENT_ACCEPTED, NORDIC_MMS
from schemas.documents import Acknowledgement, Reason, RejectedSeries
from schemas.values import printable, quote
from schemas.wire import Label
from schemas.writing import Kept

_ID_LENGTH = 60
_UNREADABLE = (rules.XML.id, rules.SCHEMA.id, rules.LIMIT.id)
"""The rules whose findings always give a line, since an unreadable document has no other clue."""
_RESOURCE_PROVIDER = "A27"
_ACCEPTED, _REJECTED = Reason(codes.DOCUMENT_ACCEPTED), Reason(codes.DOCUMENT_REJECTED)


def acknowledgement(
    turn: Turn,
    party: str,
    label: Label,
    types: Collection[str],
    processes: Collection[str],
    sender_role: str | None = None,
) -> Acknowledgement:
    """The acknowledgement with the turn's findings. It is valid whatever the document held.

    The document's type and process are echoed only if they are among `types` and `processes`, since
    an unknown code would break the schema.
    """
    by_guide = _is_by_guide(turn)
    role = codes.PROVIDER if by_guide else turn.role_of(party)
    reasons, series = [_REJECTED if turn.findings else _ACCEPTED], turn.faulty_series or ()
    if remarks := turn.findings + turn.notes:
        reasons += [_reason(one, by_guide) for one in remarks if one.series is None]
        series = series or _faulty_series(turn)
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
        series,
        tuple(reasons),
    )


def write_ahead(turn: Turn) -> None:
    """Writes the rejected series of a long acknowledgement in advance, outside the write lock.

    They keep their text, so the acknowledgement itself is quick to write once it has an id.
    """
    turn.faulty_series = series = Kept(_faulty_series(turn))
    head = ("", turn.now, turn.setup.party, codes.RESERVE_ALLOCATOR, turn.setup.party)
    turn.write(Acknowledgement(*head, series=series, reasons=(_REJECTED,)))


def _is_by_guide(turn: Turn) -> bool:
    return turn.edition is not None and turn.edition.answers_by_guide


def _faulty_series(turn: Turn) -> tuple[RejectedSeries, ...]:
    by_guide, by_series = _is_by_guide(turn), dict[str, list[Reason]]()
    for finding in turn.findings + turn.notes:
        if finding.series is not None:
            by_series.setdefault(_as_id(finding.series), []).append(_reason(finding, by_guide))
    return tuple(RejectedSeries(series, tuple(found)) for series, found in by_series.items())


def _as_id(text: str) -> str:
    """A received id for echoing. It is cut only if it is too long for the schema."""
    return text if len(text) <= _ID_LENGTH else printable(text, _ID_LENGTH)


def _reason(finding: Finding, with_line: bool) -> Reason:
    place = (
        f"line {finding.line}: "
        if finding.line and (with_line or finding.rule in _UNREADABLE)
        else ""
    )
    return Reason(finding.code, reason_text(finding.rule, place + finding.message, finding.clause))


def record_acknowledgement(turn: Turn, party: str, document: Acknowledgement) -> None:
    """Records a provider's acknowledgement, which gets no answer. A negative one is an alarm."""
    if document.receiver not in (turn.setup.party, NORDIC_MMS):
        message = f"the receiver is {quote(document.receiver)}; the gateway is {turn.setup.party}"
        turn.reject(rules.RECEIVER, message)
    if turn.setup.alone:
        turn.skipped.add(rules.ACKNOWLEDGED.id)
        return
    about = document.received_id or ""
    sent = turn.state.sent(about)
    if sent is None or sent.party != party:
        turn.reject(rules.ACKNOWLEDGED, f"no document {quote(about)} was sent to {party}")
        return
    turn.trace = sent.trace
    accepted = document.reasons[0].code == DOCUMENT_ACCEPTED
    if not accepted:
        reason = document.reasons[0]
        message = f"{party} did not accept {sent.message_type} {about} (reason {reason.code})"
        turn.alarm(rules.ACKNOWLEDGED, message, party)
    turn.announce(Acknowledged(about, sent.trace, accepted))
