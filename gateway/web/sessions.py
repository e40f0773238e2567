"""Browser sessions. Each is a cookie, signed with its holder's token, that lasts a day.

Only sessions that were ended early are stored. So a session holds across restarts and workers, and
changing a token ends all that were opened with the old one.
"""

import hashlib
import hmac
import secrets
from collections.abc import Mapping
from datetime import UTC, datetime

from gateway.store.database import Store
from gateway.store.records import ENDED_SESSIONS, EndedSession
from gateway.web.access import Viewer
from handlers.core.times import DAY, EPOCH, TICK

LIFETIME = DAY
_OPERATOR, _EVERYONE = "_", "*"
"""These stand where a provider's id would, and neither can be a party's id."""


def derived(token: str, purpose: str) -> str:
    """Derive a key for one purpose from a token, by HMAC."""
    return hmac.new(token.encode(), purpose.encode(), hashlib.sha256).hexdigest()


def same(given: str | None, secret: str) -> bool:
    """Compare a given value with a secret in constant time."""
    return hmac.compare_digest((given or "").encode(errors="replace"), secret.encode())


class Sessions:
    """Knows the operator's and the providers' tokens, and opens and ends sessions for them."""

    def __init__(
        self, token: str, provider_tokens: Mapping[str, str], store: Store | None = None
    ) -> None:
        self._tokens, self._store = {_OPERATOR: token, **provider_tokens}, store

    def holder_of(self, token: str | None) -> Viewer | None:
        """Return the viewer whose token this is, or None."""
        holders = [holder for holder, own in self._tokens.items() if same(token, own)]
        return _viewer(holders[0]) if holders else None

    def begin(self, viewer: Viewer) -> str:
        """Open a session, and return its cookie."""
        holder = viewer.provider or _OPERATOR
        name = f"{holder}.{(datetime.now(UTC) - EPOCH) // TICK}.{secrets.token_hex(12)}"
        return f"{name}.{derived(self._tokens[holder], f'session {name}')}"

    def resume(self, cookie: str) -> Viewer | None:
        """Return the cookie's viewer, or None if the cookie is forged, expired or signed out."""
        name, _, signature = cookie.rpartition(".")
        holder = name.partition(".")[0]
        token = self._tokens.get(holder)
        if token is None or not same(signature, derived(token, f"session {name}")):
            return None
        began = EPOCH + int(name.split(".")[1]) * TICK
        if datetime.now(UTC) > began + LIFETIME:
            return None
        if self._store:
            with self._store.reading() as session:
                ended = session.rows(ENDED_SESSIONS, {"id": {name, holder, _EVERYONE}})
            if any(row.id == name or began <= row.at for row in ended):
                return None
        return _viewer(holder, name)

    def end(self, viewer: Viewer, everywhere: bool = False) -> None:
        """Sign the viewer's session out.

        With `everywhere`, a provider ends all of its own sessions, and the operator ends
        everyone's.
        """
        name, now = (
            (viewer.provider or _EVERYONE) if everywhere else viewer.session,
            datetime.now(UTC),
        )
        if self._store is None or not name:
            return
        with self._store.bookkeeping() as session:
            over = {row.id for row in session.rows(ENDED_SESSIONS, {}) if now > row.at + LIFETIME}
            session.delete(ENDED_SESSIONS, id=over)
            session.put(ENDED_SESSIONS, [EndedSession(name, now)])


def _viewer(holder: str, session: str = "") -> Viewer:
    return Viewer(None if holder == _OPERATOR else holder, session)
