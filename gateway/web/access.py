"""Who is looking, and what is open to a provider. Whatever is not listed here is the operator's."""

from typing import Annotated, NamedTuple

from fastapi import Depends, Request
from starlette.routing import compile_path

OPEN_TO_PROVIDERS = {
    "GET": (
        "/",
        "/static/{file}",
        "/messages",
        "/alarms",
        "/journal/{number}",
        "/outbox/{number}",
        "/conversation",
        "/bids",
        "/bid",
        "/orders",
        "/obligations",
        "/plans",
        "/prices",
        "/register",
        "/statements",
        "/report",
        "/check",
        "/send",
        "/api/clock",
        "/api/journal",
        "/api/outbox",
        "/api/{box}/{number}/body",
        "/api/{box}/{number}/json",
        "/api/bids/{market}",
        "/api/obligations/{market}",
        "/api/plans",
        "/api/prices",
        "/api/activations",
        "/api/orders",
        "/api/alarms",
        "/api/statements/{provider}/{week}",
        "/api/report/{provider}",
        "/api/trace",
        "/api/rules",
    ),
    "POST": ("/check", "/send", "/sign-out", "/api/check", "/api/documents"),
}
"""Each of these routes narrows what it shows to its `Viewer`."""

_PATTERNS = {
    method: [compile_path(path)[0] for path in paths] for method, paths in OPEN_TO_PROVIDERS.items()
}


class ForbiddenError(Exception):
    """403: the token is good, but not for this."""


class NotFoundError(Exception):
    """404. It is also the answer for another party's document, which is as if it were not there."""


class Viewer(NamedTuple):
    provider: str | None = None
    """None for the operator."""
    session: str = ""
    """Empty for a request that carries the token itself."""

    def may_ask(self, method: str, path: str) -> bool:
        patterns = _PATTERNS.get("GET" if method == "HEAD" else method, ())
        return self.provider is None or any(pattern.fullmatch(path) for pattern in patterns)

    def sees(self, party: str | None) -> bool:
        return self.provider is None or self.provider == party

    def narrowed(self, provider: str | None) -> str | None:
        """Whose rows to show when the request names this provider, or none. None is everyone's."""
        if provider and not self.sees(provider):
            raise ForbiddenError("this token opens only its own provider's data")
        return self.provider or provider or None


def viewer_of(request: Request) -> Viewer:
    """Raises if no guard has let the request in."""
    viewer: Viewer = request.scope["viewer"]
    return viewer


async def _viewer(request: Request) -> Viewer:
    return viewer_of(request)


Who = Annotated[Viewer, Depends(_viewer)]
