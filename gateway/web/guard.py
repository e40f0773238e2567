"""Who may ask what. A token opens everything; a browser trades it for a cookie.

A cookie alone never changes anything: such a request must also carry a form key that only our
own pages hold, and must not come from another site.
"""

import base64
import hashlib
import hmac
from urllib.parse import parse_qsl, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.web.templating import render

COOKIE = "ecp_gateway"
MAX_BODY_BYTES = 100 * 2**20
_OPEN_PATHS = ("/health", "/health/ready")
# The stylesheet needs the token too, so the sign-in page carries a style of its own.
_SIGN_IN_STYLE = (
    "body{max-width:30em;margin:18vh auto;padding:0 1em;background:#f4f6f8;color:#1b2733;"
    "font:15px/1.5 system-ui,sans-serif}form{display:flex;gap:8px}input{flex:1;min-width:0}"
    "input,button{padding:8px 14px;border:1px solid #c3ccd5;border-radius:6px;font:inherit}"
    "button{background:#1769aa;color:#fff}"
)
_STYLE_HASH = base64.b64encode(hashlib.sha256(_SIGN_IN_STYLE.encode()).digest()).decode()
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'self'; style-src 'self' 'sha256-{_STYLE_HASH}'; "
        "frame-ancestors 'none'; form-action 'self'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def derived(token: str, purpose: str) -> str:
    return hmac.new(token.encode(), purpose.encode(), hashlib.sha256).hexdigest()


def same(given: str | None, secret: str) -> bool:
    return hmac.compare_digest((given or "").encode(errors="replace"), secret.encode())


async def form_of(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))


class Guard:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self.app, self.token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = self._instead(Request(scope)) or self.app
        await answer(scope, receive, send_guarded)

    def _instead(self, request: Request) -> Response | None:
        path, headers = request.scope["path"], request.headers
        reads = request.method in ("GET", "HEAD")
        if path in _OPEN_PATHS:
            return None
        if not reads and _is_cross_site(request):
            return JSONResponse({"error": "requests from other sites are refused"}, 403)
        has_token = same(headers.get("authorization"), f"Bearer {self.token}")
        if (
            reads
            and not path.startswith("/api/")
            and same(request.query_params.get("token"), self.token)
        ):
            # The redirect takes the token out of the address bar.
            response = RedirectResponse("/", 303)
            response.set_cookie(
                COOKIE, derived(self.token, "cookie"), httponly=True, samesite="strict"
            )
            return response
        has_cookie = same(request.cookies.get(COOKIE), derived(self.token, "cookie"))
        if not has_token and not (has_cookie and (reads or not path.startswith("/api/"))):
            if reads and "text/html" in headers.get("accept", ""):
                return render("login.html", 401, style=_SIGN_IN_STYLE)
            message = "give the token, as the header Authorization: Bearer TOKEN"
            return JSONResponse({"error": message}, 401, {"WWW-Authenticate": "Bearer"})
        length = headers.get("content-length", "0" if "transfer-encoding" not in headers else "")
        if not length.isdecimal() or int(length) > MAX_BODY_BYTES:
            return JSONResponse(
                {"error": f"give a Content-Length of at most {MAX_BODY_BYTES}"}, 413
            )
        return None


def _is_cross_site(request: Request) -> bool:
    """Another port on the same host counts as another site: cookies do not tell ports apart."""
    origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
    if site is not None:
        return site not in ("same-origin", "none")
    return origin is not None and urlsplit(origin).netloc != request.headers.get("host")
