"""Nordic MMS's acknowledgement: version 8.0, with the faulty hours (guide 2.5.7, 4.10)."""

from collections import defaultdict

from handlers.capacity.records import runs_of
from handlers.core.turn import Outbound, Turn, reason_text
from handlers.frr import mms, profile
from schemas import codes
from schemas.documents import Acknowledgement, FaultyPeriod, Reason, RejectedSeries
from schemas.values import printable
from schemas.wire import Label

_ID_LENGTH = 35


def as_nordic_mms(turn: Turn, label: Label, reply: Acknowledgement) -> Outbound:
    """Turns the gateway's ordinary acknowledgement into the one that Nordic MMS would send."""
    periods = _faulty_periods(turn)
    reasons, received = reply.reasons, reply.received_id
    if received and len(mms.short_id(received)) > _ID_LENGTH:
        cut = f"[doc.id] version 8.0 holds {_ID_LENGTH} characters of the id {received}"
        reasons += (Reason(codes.NOTE, cut),)
    reply = reply._replace(
        id=mms.short_id(reply.id),
        sender=codes.NORDIC_MMS,
        sender_role=codes.RESERVE_ALLOCATOR,
        receiver_role=codes.AGENT if label.sender_role == codes.AGENT else codes.PROVIDER,
        received_id=received and _fitted(received),
        received_type=None,
        received_process=None,
        series=tuple(
            RejectedSeries(_fitted(one.id), one.reasons, tuple(periods[one.id]))
            for one in reply.series
        ),
        reasons=reasons,
    )
    body = turn.write(reply, profile.ACKNOWLEDGEMENT_VERSION)
    return Outbound(reply.receiver, reply.id, f"{profile.BIDS_MESSAGE}-ACK", body, reply.id)


def _fitted(name: str) -> str:
    """Shortens an id to fit the acknowledgement. A bid document 7.4 may have longer ones."""
    return mms.short_id(name)[:_ID_LENGTH]


def _faulty_periods(turn: Turn) -> dict[str | None, list[FaultyPeriod]]:
    periods: dict[str | None, list[FaultyPeriod]] = defaultdict(list)
    for finding, message, hours in turn.timed_findings():
        text = reason_text(finding.rule, printable(message, 1000), finding.clause)
        reasons = (Reason(finding.code, text),)
        periods[finding.series] += (
            FaultyPeriod(run, reasons) for run in runs_of(sorted(set(hours)))
        )
    return periods
