"""The pages on messages: the list, one document with its findings, and a whole conversation."""

import json
from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Query
from fastapi.responses import RedirectResponse, Response

from gateway.reports.trace import MOST, about, is_from, naming, posted_as
from gateway.settings.errors import UsageError
from gateway.store.records import JOURNAL, OUTBOX, Entry, Message
from gateway.store.session import Session
from gateway.web import figures
from gateway.web.access import NotFoundError, Viewer, Who
from gateway.web.api import After, Number, look
from gateway.web.documents import entry_for, message_for
from gateway.web.pages.frame import Frame, OptionalDay
from gateway.web.pages.listing import (
    TOPICS,
    VERDICTS,
    Wanted,
    conversation_link,
    listing,
    order_state,
)
from gateway.web.words import in_words
from handlers.mfrr.profile import HEARTBEAT_SERIES
from handlers.mfrr.records import ORDERS
from schemas.values import printable

_PAGE = 50
Name = Annotated[str, Query(max_length=200)]


class Step(NamedTuple):
    """One document or action in a conversation."""

    entry: Entry
    way: Literal["From", "To", "By"]
    party: str
    what: str
    link: str
    verdict: str
    details: list[str]


def conversation(session: Session, name: str, viewer: Viewer) -> list[Step]:
    """List the documents, actions and missed deadlines that name an id, oldest first."""
    steps = []
    for entry, sent in naming(session, name, viewer.provider):
        details = [
            *about(entry.body, name),
            *(
                f"{finding.message} [{finding.rule}]"
                for finding in entry.findings[:20]
                if finding.series in (None, name) or name in (entry.document, finding.rule)
            ),
            *(f"Alarm: {own['message']}" for event, own in entry.events if event == "alarm"),
        ]
        head = (in_words(entry.name), f"/journal/{entry.number}", entry.verdict)
        if entry.kind == "document":
            steps.append(Step(entry, "From", entry.party, *head, details))
        elif entry.kind == "action":
            steps.append(Step(entry, "By", entry.party, *head, [entry.summary.partition("\n")[0]]))
        elif details:
            steps.append(Step(entry, "By", "the gateway", "Deadline passed", head[1], "", details))
        steps += [_sent_step(entry, message, name) for message in sent]
    return steps


def _sent_step(entry: Entry, message: Message, name: str) -> Step:
    is_heartbeat = f">{HEARTBEAT_SERIES}<".encode() in message.body
    what = "Heartbeat" if is_heartbeat else in_words(message.message_type)
    details = [] if is_heartbeat else about(message.body, name)
    return Step(entry, "To", message.party, what, f"/outbox/{message.number}", "", details)


def _keys(entry: Entry) -> dict[str, str]:
    """Return an action's keys as text, with a file given by its name alone."""
    keys = json.loads(entry.body)
    if "file" in keys:
        keys["file"] = keys["file"]["name"]
    return {
        key: printable(
            value if isinstance(value, str) else json.dumps(value).replace('"', ""), 2000
        )
        for key, value in keys.items()
    }


def add(router: APIRouter, frame: Frame) -> None:
    @router.get("/messages")
    def messages(
        viewer: Who,
        q: Name = "",
        party: Name = "",
        topic: Name = "",
        verdict: Name = "",
        day: OptionalDay = None,
        before: After = 0,
    ) -> Response:
        if topic not in TOPICS or verdict not in ("", *VERDICTS):
            raise UsageError("there is no such filter; choose from the lists on the page")
        search = printable(q.strip(), 200)
        for known, name in frame.names(viewer).items():
            if search.casefold() in (name.casefold(), known):
                search, party = "", known
        wanted = Wanted(search, viewer.narrowed(party), topic, verdict, day, before or None)
        with look(frame.service) as (view, session):
            if search and posted_as(session, search, viewer.provider):
                return RedirectResponse(conversation_link(search), 303)
            found = listing(view, session, wanted, viewer.provider, _PAGE)
        topics = {
            key: title
            for key, (title, _) in TOPICS.items()
            if key != "actions" or not viewer.provider
        }
        verdicts = {key: title for key, (title, _) in VERDICTS.items()}
        values = {"wanted": wanted, "found": found, "topics": topics, "verdicts": verdicts}
        return frame.page(viewer, "messages.html", "/messages", **values)

    @router.get("/journal/{number}")
    def received(viewer: Who, number: Number) -> Response:
        with look(frame.service) as (_, session):
            entry = entry_for(viewer, session, number)
            sent = sorted(session.heads(OUTBOX, {"entry": number}))
        is_document = entry.kind == "document"
        return frame.page(
            viewer,
            "entry.html",
            "/messages",
            entry=entry,
            sent=[message for message in sent if viewer.sees(message.party)],
            keys=_keys(entry) if entry.kind == "action" else {},
            lines=figures.source_lines(entry.body, entry.findings) if is_document else [],
        )

    @router.get("/outbox/{number}")
    def outbound(viewer: Who, number: Number) -> Response:
        with look(frame.service) as (_, session):
            message = message_for(viewer, session, number)
            causes = session.heads(JOURNAL, {"number": message.entry})
        return frame.page(
            viewer,
            "message.html",
            "/messages",
            message=message,
            at=causes[0].at if causes else None,
            cause=next((one for one in causes if is_from(one, viewer.provider)), None),
            lines=figures.source_lines(message.body, ()),
        )

    @router.get("/conversation")
    def whole(viewer: Who, id: Name = "") -> Response:
        with look(frame.service) as (view, session):
            steps = conversation(session, id, viewer)
            if not steps:
                raise NotFoundError(f"no message names {printable(id, 80)}; give a whole id")
            order = view.get(ORDERS, id)
        order = order if order and viewer.sees(order.provider) else None
        return frame.page(
            viewer,
            "conversation.html",
            "/messages",
            id=id,
            steps=steps,
            order=order,
            state=order and order_state(order),
            is_cut=len({step.entry.number for step in steps}) >= MOST,
        )
