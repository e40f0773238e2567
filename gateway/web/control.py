"""The routes that change or watch the service: actions, the virtual clock, health and metrics."""

from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import APIRouter, Depends
from fastapi.responses import JSONResponse, Response
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST

from gateway.logs import log
from gateway.mistakes import StoreUnavailableError, UsageError
from gateway.reports.actions import summary_of
from gateway.service.metrics import Metrics
from gateway.service.service import Service
from gateway.web.shapes import as_json
from handlers.core.fields import Action, Instant, Model
from handlers.core.times import show
from handlers.markets import MARKETS

# `Guard` checks the token. This only tells OpenAPI about it.
BEARER = [Depends(HTTPBearer(auto_error=False))]
_STATUS = {"done": 200, "refused": 409, "set-aside": 500}


class SetClock(Model):
    to: Instant
    hold: bool = False
    """Leave the timers due at that very instant, so that a document can come just in time."""


class Reset(Model):
    to: Instant | None = None
    """The configuration's start, unless given."""


def routes(service: Service) -> APIRouter:
    router, metrics = APIRouter(), Metrics(service)

    def taking(kind: type[Action]) -> Callable[[Any], Awaitable[Response]]:
        async def take(action: Any) -> Response:
            entry = (await service.act(action, "http api")).entry
            entry = entry._replace(summary=entry.summary.partition("\n")[0])
            return JSONResponse(as_json(entry), _STATUS[entry.verdict])

        take.__annotations__["action"] = kind
        return take

    for market in MARKETS:
        for kind in market.actions:
            router.add_api_route(
                f"/api/actions/{kind.name()}",
                taking(kind),
                methods=["POST"],
                summary=summary_of(kind),
                operation_id=kind.name(),
                tags=[f"{market.name} actions"],
                dependencies=BEARER,
                responses={409: {"description": "Refused; nothing has changed"}},
            )

    @router.get("/api/clock", tags=["clock"], dependencies=BEARER)
    async def clock() -> dict[str, str | bool]:
        return {"now": show(service.clock.now()), "virtual": service.clock.is_virtual}

    def start_of_time() -> Any:
        if service.config.file.clock is None:
            raise UsageError(
                "the clock is real; to make it virtual, add [clock] start = ... and restart"
            )
        return service.config.file.clock.start

    @router.post("/api/clock", tags=["clock"], dependencies=BEARER)
    async def set_clock(body: SetClock) -> dict[str, str | bool]:
        """Moves the virtual clock forward, firing every timer on the way."""
        start_of_time()
        await service.set_clock(body.to, body.hold)
        log.info("clock", now=show(body.to), reset=False)
        return await clock()

    @router.post("/api/reset", tags=["clock"], dependencies=BEARER)
    async def reset(body: Reset) -> dict[str, str | bool]:
        """Erases the store, and starts the virtual clock anew."""
        start = start_of_time()
        await service.reset(body.to or start)
        log.info("clock", now=show(body.to or start), reset=True)
        return await clock()

    @router.get("/health", tags=["health"])
    async def health() -> dict[str, Any]:
        """200 while the process runs, with the state of its store and channel."""
        return service.readiness()

    @router.get("/health/ready", tags=["health"], responses={503: {"description": "Not ready"}})
    def ready() -> Response:
        """200 only while the store answers and every party's channel is up."""
        parts = service.readiness()
        try:
            with service.store.reading() as session:
                session.next_timer()
        except StoreUnavailableError:
            parts["store"] = False
        return JSONResponse(parts, 200 if all(parts.values()) else 503)

    @router.get("/metrics", tags=["health"], dependencies=BEARER)
    def scrape() -> Response:
        return Response(metrics.text(), media_type=CONTENT_TYPE_LATEST)

    return router
