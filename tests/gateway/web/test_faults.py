"""A fault of ours in a page."""

import asyncio

import httpx
from fastapi import FastAPI
from structlog.testing import CapturingLogger

from gateway.web.guard import Guard


def test_a_page_that_fails_is_one_error_in_the_log(monkeypatch):
    app, log = FastAPI(), CapturingLogger()
    monkeypatch.setattr("gateway.web.guard.log", log)

    @app.get("/broken")
    def broken():
        raise KeyError("zone")

    async def ask():
        transport = httpx.ASGITransport(Guard(app, "secret"))
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client:
            return await client.get("/broken?q=hush", headers={"Authorization": "Bearer secret"})

    assert asyncio.run(ask()).status_code == 500
    ((level, event, fields),) = log.calls
    assert (level, event) == ("error", ("console.failed",))
    assert fields.pop("frames")[-1].endswith("in broken")
    assert fields == {"method": "GET", "path": "/broken", "error": "KeyError: 'zone'"}
