"""The routes that change or watch the service: actions, the virtual clock, health and metrics."""

import asyncio
import json
import re
from collections.abc import Awaitable, Callable, Coroutine
from datetime import datetime
from decimal import Decimal
from typing import Any

from fastapi import APIRouter, Depends, Request
from fastapi.responses import JSONResponse, Response
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST

from gateway.pipeline.logs import log
from gateway.pipeline.transaction import Record
from gateway.reports.actions import schema_of, summary_of
from gateway.service.metrics import Metrics
from gateway.service.service import Service
from gateway.settings.errors import M, UsageError, parse
from gateway.store.database import CommitUnknownError
from gateway.web.shapes import as_json
from handlers.core.fields import Action, Instant, Model
from handlers.core.operator import Operator
from handlers.core.times import show
from handlers.markets import markets_of

# `Guard` checks the token. This dependency only declares it in the OpenAPI document.
BEARER = [Depends(HTTPBearer(auto_error=False))]
_STATUS = {"done": 200, "refused": 409, "set-aside": 500}
_OUTCOME_UNKNOWN = (
    "the action may have run. Repeat it with its Idempotency-Key, or look in the journal"
)
_KEY_PARAMETER = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "A request that comes again with it gets the first answer, and has no effect.",
    "schema": {"type": "string", "maxLength": 255},
}


class SetClock(Model):
    to: Instant
    hold: bool = False
    """Leave the timers due at that very instant, so that a document can come just in time."""


class Reset(Model):
    to: Instant | None = None
    """The configuration's start, unless given."""


async def _body(request: Request, model: type[M], operator: Operator) -> M:
    """Parse a request's JSON body into the model.

    FastAPI is not asked to, so that numbers stay exact and errors read as they do in a scenario.
    """
    try:
        keys = json.loads(await request.body() or "{}", parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"the body is not JSON: {error}") from error
    return parse(model, keys, "", operator)


def _idempotency_key(request: Request) -> str | None:
    keys = request.headers.getlist("idempotency-key")
    if len(keys) > 1 or not all(re.fullmatch(r"[ -~]{1,255}", key) for key in keys):
        raise UsageError("Idempotency-Key: give one, of 1 to 255 ASCII characters, such as a UUID")
    return keys[0] if keys else None


async def _while_connected(request: Request, acting: Coroutine[Any, Any, Record]) -> Record:
    """Await an action. If the caller disconnects, the action is withdrawn unless it has begun."""
    task = asyncio.create_task(acting)
    try:
        while not (await asyncio.wait([task], timeout=0.05))[0]:
            if await request.is_disconnected():
                raise CommitUnknownError("the caller has left")
        return task.result()
    finally:
        task.cancel()


def _request_schema(model: type[Model], operator: Operator) -> dict[str, Any]:
    """Describe the model as a request body for OpenAPI, with its references inlined."""
    schema = schema_of(model, operator)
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
    router, metrics, operator = APIRouter(), Metrics(service), service.config.operator

    def route_for(kind: type[Action]) -> Callable[[Request], Awaitable[Response]]:
        async def take(request: Request) -> Response:
            acting = service.act(
                await _body(request, kind, operator), "http api", _idempotency_key(request)
            )
            try:
                record = await _while_connected(request, acting)
            except CommitUnknownError as error:
                return JSONResponse(
                    {"error": f"the store failed: {error}; {_OUTCOME_UNKNOWN}"}, 504
                )
            entry = record.entry._replace(summary=record.entry.summary.partition("\n")[0])
            headers = {} if record.is_new else {"Idempotent-Replayed": "true"}
            return JSONResponse(as_json(entry), _STATUS[entry.verdict], headers)

        return take

    @router.get("/api/clock", tags=["clock"], dependencies=BEARER)
    async def clock() -> dict[str, str | bool]:
        return {"now": show(service.clock.now()), "virtual": service.clock.is_virtual}

    def start_of_time() -> datetime:
        if service.config.file.clock is None:
            raise UsageError(
                "the clock is real; to make it virtual, add [clock] start = ... and restart"
            )
        return service.config.file.clock.start

    @router.post(
        "/api/clock",
        tags=["clock"],
        dependencies=BEARER,
        openapi_extra=_request_schema(SetClock, operator),
    )
    async def set_clock(request: Request) -> dict[str, str | bool]:
        """Moves the virtual clock forward, firing every timer on the way."""
        start_of_time()
        body = await _body(request, SetClock, operator)
        await service.set_clock(body.to, body.hold)
        log.info("clock", now=show(body.to), reset=False)
        return await clock()

    @router.post(
        "/api/reset",
        tags=["clock"],
        dependencies=BEARER,
        openapi_extra=_request_schema(Reset, operator),
    )
    async def reset(request: Request) -> dict[str, str | bool]:
        """Erases the store, and starts the virtual clock anew."""
        start, body = start_of_time(), await _body(request, Reset, operator)
        await service.reset(body.to or start)
        log.info("clock", now=show(body.to or start), reset=True)
        return await clock()

    @router.get("/health", tags=["health"])
    async def health() -> dict[str, Any]:
        """200 while the process runs, with the state of its store, channel and failing parts."""
        return service.readiness()

    @router.get("/health/ready", tags=["health"], responses={503: {"description": "Not ready"}})
    async def ready() -> Response:
        """200 only while the gateway can do all of its job. The log says why it cannot."""
        await service.health.probe()
        parts = service.readiness()
        return JSONResponse(parts, 200 if all(parts.values()) else 503)

    @router.get("/metrics", tags=["health"], dependencies=BEARER)
    async def scrape() -> Response:
        await service.health.probe()
        return Response(await asyncio.to_thread(metrics.text), media_type=CONTENT_TYPE_LATEST)

    for market in markets_of(operator).all:
        for kind in market.actions:
            router.add_api_route(
                f"/api/actions/{kind.name()}",
                route_for(kind),
                methods=["POST"],
                summary=summary_of(kind, operator),
                operation_id=kind.name(),
                tags=[f"{market.name} actions"],
                dependencies=BEARER,
                responses={
                    409: {"description": "Refused; nothing has changed"},
                    422: {"description": "A wrong key or value"},
                    503: {"description": "The store was not to be had; it never runs"},
                    504: {"description": "The store failed meanwhile; it may have run"},
                },
                openapi_extra=_request_schema(kind, operator) | {"parameters": [_KEY_PARAMETER]},
            )

    return router
