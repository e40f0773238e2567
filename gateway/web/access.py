"""Says who is asking, and which routes a provider may use. All others are the operator's alone."""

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
"""The routes that a provider's token opens. Each must narrow what it shows to its `Viewer`."""

_PATTERNS = {
    method: [compile_path(path)[0] for path in paths] for method, paths in OPEN_TO_PROVIDERS.items()
}


class ForbiddenError(Exception):
    """The token is valid, but does not allow this request. The answer is 403."""


class NotFoundError(Exception):
    """There is no such thing, or it is another party's. The answer is 404 either way."""


class Viewer(NamedTuple):
    """Who is asking: the operator or one provider."""

    provider: str | None = None
    """The provider's id, or None for the operator."""
    session: str = ""
    """The browser session's name, or empty for a request that carries the token itself."""

    def may_ask(self, method: str, path: str) -> bool:
        """Return whether the viewer may use this route."""
        patterns = _PATTERNS.get("GET" if method == "HEAD" else method, ())
        return self.provider is None or any(pattern.fullmatch(path) for pattern in patterns)

    def sees(self, party: str | None) -> bool:
        """Return whether the viewer may see this party's data."""
        return self.provider is None or self.provider == party

    def narrowed(self, provider: str | None) -> str | None:
        """Return the provider whose rows to show, or None for everyone's.

        `provider` is the one that the request names, if any. A provider that names another is
        refused.
        """
        if provider and not self.sees(provider):
            raise ForbiddenError("this token opens only its own provider's data")
        return self.provider or provider or None


def viewer_of(request: Request) -> Viewer:
    """Return the viewer that `Guard` let in. A request that bypassed it raises `KeyError`."""
    viewer: Viewer = request.scope["viewer"]
    return viewer


async def _viewer(request: Request) -> Viewer:
    return viewer_of(request)


Who = Annotated[Viewer, Depends(_viewer)]
"""The type of a route's parameter that receives the viewer."""
