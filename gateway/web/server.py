"""Puts the API and the console together, and serves them beside the engine."""

import asyncio
import secrets
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from importlib.metadata import version
from urllib.parse import quote

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from fastapi.staticfiles import StaticFiles

from gateway.channels import ports
from gateway.service.service import Service
from gateway.settings.config_file import ConsoleTable
from gateway.settings.errors import StoreUnavailableError, UsageError
from gateway.web import api, control, documents, pages
from gateway.web.access import ForbiddenError, NotFoundError, viewer_of
from gateway.web.guard import Guard, derived
from gateway.web.pages.frame import Frame
from gateway.web.sessions import Sessions

_STATUS = {
    ForbiddenError: 403,
    NotFoundError: 404,
    UsageError: 422,
    RequestValidationError: 422,
    StoreUnavailableError: 503,
}


def application(service: Service, token: str) -> Guard:
    """Build the API and the console, behind the guard. `token` is the operator's."""
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="ecp-gateway", version=version("ecp-gateway"), docs_url=None, redoc_url=None
    )

    console = service.config.file.console
    sessions = Sessions(token, console.provider_tokens if console else {}, service.store)
    form_key = derived(token, "form")
    frame = Frame(service, form_key)

    def refuse(request: Request, error: Exception) -> Response:
        status = next(code for kind, code in _STATUS.items() if isinstance(error, kind))
        message = str(error)
        if isinstance(error, RequestValidationError):
            message = "; ".join(
                f"{'.'.join(map(str, e['loc'][1:]))}: {e['msg'].removeprefix('Value error, ')}"
                for e in error.errors()
            )
        if request.url.path.startswith("/api/") or "viewer" not in request.scope:
            return JSONResponse({"error": message}, status)
        return frame.page(viewer_of(request), "error.html", "", status, message=message)

    for kind in _STATUS:
        app.add_exception_handler(kind, refuse)
    app.state.sessions = sessions
    app.include_router(api.routes(service))
    app.include_router(documents.routes(service))
    # Routes are tried in order, so the many action routes come after those that clients poll.
    app.include_router(control.routes(service))
    app.include_router(pages.routes(service, form_key))
    app.mount("/static", StaticFiles(packages=[("gateway.web", "static")]))
    return Guard(app, token, sessions)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # `serve` handles the signals itself.


@asynccontextmanager
async def listening(service: Service, console: ConsoleTable) -> AsyncIterator[str]:
    """Serve the console, and yield its address. A token that we made up is part of the address."""
    host = console.listen.rpartition(":")[0]
    try:
        listener = ports.listener(console.listen, service.config.file.gateway.free_ports)
    except (OSError, OverflowError) as error:
        message = f"cannot listen on {console.listen}: {error}; choose another port"
        raise UsageError(f"{service.config.source}: console.listen: {message}") from error
    # Without this, a body waits 40 ms behind its headers on a connection that is kept open.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    token = console.token or secrets.token_urlsafe(24)
    settings = uvicorn.Config(
        application(service, token),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=2,
    )
    server = _Server(settings)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        yield f"http://{host}:{listener.getsockname()[1]}/" + (
            "" if console.token else f"?token={quote(token)}"
        )
    finally:
        server.should_exit = True
        await serving
        listener.close()
