"""The commands `send` and `inbox`, for trading by hand before a provider's system is connected."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from itertools import islice
from urllib.parse import urlencode

from gateway.cli.documents import finding_line
from gateway.cli.running import post
from gateway.cli.shared import opened
from gateway.reports.tables import text_table
from gateway.settings.config import Config
from gateway.settings.errors import UsageError, choose, read_bytes
from gateway.store.records import JOURNAL, OUTBOX, Message
from gateway.store.session import Session
from gateway.web.words import in_words
from handlers.core.rules import Finding
from handlers.core.state import Span
from handlers.core.times import show
from schemas.parsing import MAX_BYTES
from schemas.values import printable, quote

_LISTED, _PAGE = 20, 500


def _party(config: Config, named: str | None) -> str:
    """Return the named party, or else the first provider that is not simulated."""
    simulated = {one.provider for one in config.file.simulate}
    party = named or next((one.id for one in config.file.provider if one.id not in simulated), "")
    if party not in config.parties:
        known = choose(party, list(config.parties))
        raise UsageError(f"--party: {config.source} has no party {quote(party)}; {known}")
    return party


def send(call: Namespace) -> int:
    status = 0
    with opened(call) as (config, store, _):
        route = f"/api/documents?{urlencode({'party': _party(config, call.party)})}"
        for file in call.files:
            body = read_bytes(file, MAX_BYTES + 1)
            entry = json.loads(post(config, store.path, route, body, "application/xml"))
            for finding in entry["findings"]:
                print(printable(finding_line(str(file), Finding(**finding)), 2000))
            repeat = ", as a repeat with no second effect" * entry["is_repeat"]
            print(f"{file}: {entry['verdict']}{repeat}")
            status = max(status, entry["verdict"] != "accepted")
    return status


def _latest_first(session: Session, party: str) -> Iterator[Message]:
    """Yield the messages sent to the party, newest first and without their bodies."""
    numbers = Span(0)
    while page := session.heads(OUTBOX, {"number": numbers, "party": party}, "DESC", _PAGE):
        yield from page
        numbers = Span(0, page[-1].number)


def inbox(call: Namespace) -> int:
    with opened(call) as (config, store, _), store.reading() as session:
        party, ending = _party(config, call.party), (call.type or "").upper()
        matching = (m for m in _latest_first(session, party) if m.message_type.endswith(ending))
        found = list(islice(matching, 1 if call.xml else _LISTED))
        if not found:
            kind = f" of type {quote(ending)}" if ending else ""
            print(f"{party} has been sent no document{kind}.", file=sys.stderr)
            return 1
        if call.xml:
            (whole,) = session.rows(OUTBOX, {"number": found[0].number})
            sys.stdout.buffer.write(whole.body)
            return 0
        causes = session.heads(JOURNAL, {"number": {one.entry for one in found}})
        sent = {entry.number: show(entry.at.replace(microsecond=0)) for entry in causes}
    rows = [
        [sent.get(one.entry, ""), in_words(one.message_type), one.message_type, one.id]
        for one in reversed(found)
    ]
    print(text_table(("sent", "document", "message type", "id"), rows))
    return 0
