"""Authenticates every request. A token says who is asking, and a browser trades it for a cookie.

A cookie alone never changes anything: such a request must also carry a form key that only our own
pages hold, and must not come from another site.
"""

import asyncio
import base64
import hashlib
from urllib.parse import parse_qsl, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.pipeline.logs import cause, frames_of, log
from gateway.settings.errors import StoreUnavailableError
from gateway.web.access import Viewer
from gateway.web.sessions import Sessions
from gateway.web.sessions import derived as derived
from gateway.web.sessions import same as same
from gateway.web.templating import render
from schemas.parsing import MAX_BYTES

COOKIE = "ecp_gateway"
MAX_BODY_BYTES = 100 * 2**20
_MAX_PROVIDER_BYTES, _MAX_SIGN_IN_BYTES = MAX_BYTES + 2**20, 4096
_OPEN_PATHS = ("/health", "/health/ready")
# The stylesheet is behind the token too, so the sign-in page carries a style of its own.
_BARE_STYLE = (
    "body{max-width:26em;margin:16vh auto;padding:0 20px;background:#f6f7f9;color:#1a2430;"
    "font:15px/1.5 system-ui,sans-serif}h1{font-size:22px}p{color:#566270}a{color:#14609f}"
    "label{font-weight:600}input,button{box-sizing:border-box;width:100%;margin:6px 0;"
    "padding:9px 12px;border:1px solid #8793a0;border-radius:6px;font:inherit}"
    "button{border:0;background:#14609f;color:#fff;font-weight:600}[role=alert]{color:#a8231b}"
)
_STYLE_HASH = base64.b64encode(hashlib.sha256(_BARE_STYLE.encode()).digest()).decode()
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'self'; style-src 'self' 'sha256-{_STYLE_HASH}'; "
        "frame-ancestors 'none'; form-action 'self'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


async def form_of(request: Request) -> dict[str, str]:
    """Parse a URL-encoded form."""
    return dict(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))


class Guard:
    """ASGI middleware that authenticates requests, limits their size, and adds security headers."""

    def __init__(self, app: ASGIApp, token: str, sessions: Sessions | None = None) -> None:
        self.app, self.sessions = app, sessions or Sessions(token, {})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = await self._intercept(Request(scope, receive)) or self.app
        try:
            await answer(scope, receive, send_guarded)
        except ClientDisconnect:
            raise  # The client left, which is no failure to log.
        except Exception as error:
            # Starlette has answered 500. The query stays out of the log: it may hold a token.
            asked = {"method": scope["method"], "path": scope["path"][:200]}
            log.error("console.failed", **asked, error=cause(error), frames=frames_of(error))

    async def _intercept(self, request: Request) -> Response | None:
        """Return a refusal or a sign-in response, or None to let the request through."""
        path, reads = request.scope["path"], request.method in ("GET", "HEAD")
        if path in _OPEN_PATHS:
            return None
        if not reads and _is_cross_site(request):
            return _refusal(request, 403, "requests from other sites are refused")
        if (request.method, path) == ("POST", "/sign-in"):
            return _too_long(request, _MAX_SIGN_IN_BYTES) or self._sign_in(
                request, (await form_of(request)).get("token", "").strip()
            )
        in_address = request.query_params.get("token")
        if reads and not path.startswith("/api/") and self.sessions.holder_of(in_address):
            return self._sign_in(request, in_address)
        try:
            viewer = await self._viewer(
                request, may_use_cookie=reads or not path.startswith("/api/")
            )
        except StoreUnavailableError as error:
            return _refusal(request, 503, f"the store cannot be used: {error}")
        if viewer is None:
            if reads and _wants_page(request):
                return _sign_in_page(is_wrong=in_address is not None)
            message = "give the token, as the header Authorization: Bearer TOKEN"
            return JSONResponse({"error": message}, 401, {"WWW-Authenticate": "Bearer"})
        if not viewer.may_ask(request.method, path):
            return _refusal(
                request, 403, "this is the operator's, and a provider's token cannot use it"
            )
        request.scope["viewer"] = viewer
        return _too_long(request, _MAX_PROVIDER_BYTES if viewer.provider else MAX_BODY_BYTES)

    async def _viewer(self, request: Request, may_use_cookie: bool) -> Viewer | None:
        """Identify the viewer by its bearer token, or else by its cookie if that is allowed."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self.sessions.holder_of(token)
        if may_use_cookie and (cookie := request.cookies.get(COOKIE)):
            return await asyncio.to_thread(self.sessions.resume, cookie)
        return None

    def _sign_in(self, request: Request, token: str | None) -> Response:
        viewer = self.sessions.holder_of(token)
        if viewer is None:
            return _sign_in_page(is_wrong=True)
        # The redirect also takes a token out of the address bar.
        response = RedirectResponse("/", 303)
        response.set_cookie(
            COOKIE,
            self.sessions.begin(viewer),
            httponly=True,
            samesite="strict",
            secure=_is_behind_tls(request),
        )
        return response


def _sign_in_page(is_wrong: bool) -> Response:
    return render("login.html", 401, style=_BARE_STYLE, is_wrong=is_wrong, message=None)


def _wants_page(request: Request) -> bool:
    return "text/html" in request.headers.get("accept", "")


def _refusal(request: Request, status: int, message: str) -> Response:
    if _wants_page(request):
        return render("login.html", status, style=_BARE_STYLE, message=message)
    return JSONResponse({"error": message}, status)


def _too_long(request: Request, most: int) -> Response | None:
    """Return a refusal if the body is longer than `most` bytes, or of unknown length."""
    headers = request.headers
    length = "" if "transfer-encoding" in headers else headers.get("content-length", "0")
    if length.isdecimal() and int(length) <= most:
        return None
    return _refusal(request, 413, f"give a Content-Length of at most {most}")


def _is_behind_tls(request: Request) -> bool:
    """Return whether the browser used HTTPS, to us or to a proxy.

    Any proxy's header is believed, since a false claim only makes the sender's own cookie stricter.
    """
    forwarded = request.headers.get("forwarded", "").lower().replace('"', "")
    proto = request.headers.get("x-forwarded-proto", "").lower()
    return request.scope["scheme"] == "https" or "https" in proto or "proto=https" in forwarded


def _is_cross_site(request: Request) -> bool:
    """Return whether another site made the request.

    Another port on the same host counts as another site, since cookies do not tell ports apart.
    """
    origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
    if site is not None:
        return site not in ("same-origin", "none")
    return origin is not None and urlsplit(origin).netloc != request.headers.get("host")
