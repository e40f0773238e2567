"""The routes that change or watch the service: actions, the virtual clock, health and metrics."""

import json
from collections.abc import Awaitable, Callable
from datetime import datetime
from decimal import Decimal
from typing import Any

from fastapi import APIRouter, Depends, Request
from fastapi.responses import JSONResponse, Response
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST

from gateway.pipeline.logs import log
from gateway.reports.actions import summary_of
from gateway.service.metrics import Metrics
from gateway.service.service import Service
from gateway.settings.mistakes import M, StoreUnavailableError, UsageError, parse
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


async def _body(request: Request, model: type[M]) -> M:
    """Read here, not by FastAPI: numbers stay exact, and mistakes read as they do in a scenario."""
    try:
        keys = json.loads(await request.body() or "{}", parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"the body is not JSON: {error}") from error
    return parse(model, keys, "")


def _takes(model: type[Model]) -> dict[str, Any]:
    schema = model.model_json_schema()
    shared = schema.pop("$defs", {})

    def inlined(part: Any) -> Any:
        if isinstance(part, list):
            return list(map(inlined, part))
        if not isinstance(part, dict):
            return part
        target = shared[part["$ref"].rpartition("/")[2]] if "$ref" in part else {}
        return target | {key: inlined(item) for key, item in part.items() if key != "$ref"}

    return {"requestBody": {"content": {"application/json": {"schema": inlined(schema)}}}}


def routes(service: Service) -> APIRouter:
    router, metrics = APIRouter(), Metrics(service)

    def taking(kind: type[Action]) -> Callable[[Request], Awaitable[Response]]:
        async def take(request: Request) -> Response:
            entry = (await service.act(await _body(request, kind), "http api")).entry
            entry = entry._replace(summary=entry.summary.partition("\n")[0])
            return JSONResponse(as_json(entry), _STATUS[entry.verdict])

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
                responses={
                    409: {"description": "Refused; nothing has changed"},
                    422: {"description": "A wrong key or value"},
                },
                openapi_extra=_takes(kind),
            )

    @router.get("/api/clock", tags=["clock"], dependencies=BEARER)
    async def clock() -> dict[str, str | bool]:
        return {"now": show(service.clock.now()), "virtual": service.clock.is_virtual}

    def start_of_time() -> datetime:
        if service.config.file.clock is None:
            raise UsageError(
                "the clock is real; to make it virtual, add [clock] start = ... and restart"
            )
        return service.config.file.clock.start

    @router.post("/api/clock", tags=["clock"], dependencies=BEARER, openapi_extra=_takes(SetClock))
    async def set_clock(request: Request) -> dict[str, str | bool]:
        """Moves the virtual clock forward, firing every timer on the way."""
        start_of_time()
        body = await _body(request, SetClock)
        await service.set_clock(body.to, body.hold)
        log.info("clock", now=show(body.to), reset=False)
        return await clock()

    @router.post("/api/reset", tags=["clock"], dependencies=BEARER, openapi_extra=_takes(Reset))
    async def reset(request: Request) -> dict[str, str | bool]:
        """Erases the store, and starts the virtual clock anew."""
        start, body = start_of_time(), await _body(request, Reset)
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
