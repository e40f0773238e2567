"""Acknowledgements that providers send us. They are recorded, and never answered."""

from handlers.common import rules
from handlers.common.events import Acknowledged
from handlers.core.turn import Turn
from schemas.codes import DOCUMENT_ACCEPTED, NORDIC_MMS
from schemas.documents import Acknowledgement
from schemas.values import quote


def record(turn: Turn, party: str, document: Acknowledgement) -> None:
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
