"""Who may ask what. The routes come from the application itself, so a new one is walked too."""

import re
from contextlib import closing
from itertools import product
from pathlib import Path
from unittest.mock import Mock

import httpx
import pytest
from fastapi import APIRouter

from gateway.settings.config import config_from
from gateway.settings.errors import UsageError
from gateway.simulation.names import uuid_of
from gateway.web import sessions
from gateway.web.access import OPEN_TO_PROVIDERS, Viewer
from gateway.web.server import application
from handlers.core.times import DAY
from tests.support.desk import A, B, utc
from tests.support.site import CONSOLE, TOKEN, Site, bids, provider

SMELTER = "7080000000036"
OF_RIVALS = re.compile(
    rf"{A}|{B}|Example Hydro|Northern Power|NOKG0000[123]|\b(hydro|north)-[a-z0-9]|80\.25|82\.35"
    rf"|{uuid_of('hydro-1')[:13]}|{uuid_of('too-low')[:13]}"
)
"""The demos' other two providers: ids, names, groups, bids by name and by how their UUIDs begin,
and the prices that never became a market's."""
VALUES = {
    "box": ["journal", "outbox"],
    "market": ["mfrr", "fcr", "capacity", "frr"],
    "week": ["2024-W03"],
    "name": ["stop"],
    "file": ["live.js"],
}


@pytest.fixture(scope="module")
def routes():
    """Each method and path. No request is made of this application, so it needs no service."""
    found, include = set(), APIRouter.include_router

    def note(routes):
        found.update((method, r.path) for r in routes for method in getattr(r, "methods", ()))

    def noting(self, router, **keys):
        note(router.routes)
        include(self, router, **keys)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(APIRouter, "include_router", noting)
        patch.setattr("gateway.web.control.Metrics", Mock())
        service = Mock(config=config_from({"provider": [provider(A)]}, "test", Path()))
        note(application(service, TOKEN).app.routes)
    assert len(found) > 90
    return sorted(found | {("GET", "/static/{file}")})


def addresses(path, **values):
    names, values = re.findall(r"{(\w+)}", path), VALUES | {"number": [1], "provider": [A]} | values
    for chosen in product(*(values[name] for name in names)):
        yield path.format(**dict(zip(names, chosen, strict=True)))


def form_key(browser):
    return re.search(r'name="form_key" value="(\w+)"', browser.get("/check").text)[1]


def test_all_but_health_needs_a_token(routes, client):
    stranger = client("wrong")
    for method, path in routes:
        status = stranger.request(method, next(addresses(path))).status_code
        assert status == (200 if path in ("/health", "/health/ready") else 401), path
    assert client(None).get("/?token=wrong").status_code == 401


def test_a_provider_is_refused_every_route_that_is_not_listed(routes, client, api):
    listed = {(method, path) for method, paths in OPEN_TO_PROVIDERS.items() for path in paths}
    assert listed <= set(routes)
    smelter, before = client(f"token-{SMELTER}"), api.get("/api/journal?limit=1000").json()
    keys = {"form_key": form_key(smelter), "action": "stop", "minutes": "15"}
    refused = [one for one in routes if one not in listed and not one[1].startswith("/health")]
    assert {("GET", "/merit-order"), ("GET", "/metrics"), ("POST", "/api/reset")} <= set(refused)
    for method, path in refused:
        answer = smelter.request(method, next(addresses(path)), data=keys)
        assert answer.status_code == 403, (method, path)
    assert api.get("/api/journal?limit=1000").json() == before


def search_for_rivals(smelter, api, usual, asked, **values):
    """Fails on a leak. Returns the routes that show the operator what was searched for."""
    shown, leaks_for_operator = set(), set()
    for path in OPEN_TO_PROVIDERS["GET"]:
        takes = {"/api/trace": "id", "/conversation": "id", "/bid": "id", "/messages": "q"}.get(
            path
        )
        queries = [one for one in asked if "id" not in one or takes in one]
        queries = [{}] if "{" in path else queries
        for address, query in product(addresses(path, provider=[SMELTER, B], **values), queries):
            answer = smelter.get(address, params=usual | query)
            assert answer.status_code in (200, 403, 404, 422), (address, query)
            # A page may repeat the search that was typed into it.
            text = answer.text.replace(query.get("q", "\0"), "")
            assert not OF_RIVALS.search(text), (address, query, OF_RIVALS.search(text))
            shown |= {path} if answer.status_code == 200 else set()
            if path not in leaks_for_operator and OF_RIVALS.search(
                api.get(address, params=usual).text
            ):
                leaks_for_operator.add(path)
    assert shown == set(OPEN_TO_PROVIDERS["GET"])
    return leaks_for_operator


def one_of_each_kind(outbox):
    return {one["number"] for one in {m["message_type"] + m["party"]: m for m in outbox}.values()}


def test_no_route_shows_a_provider_anything_of_a_rivals(client, api):
    """Whatever it asks for. The smelter declined an order, and its response ordered the rivals."""
    journal, outbox = (api.get(f"/api/{box}?limit=1000").json() for box in VALUES["box"])
    numbers = {one["number"] for one in journal if one["trace"] or one["number"] % 9 == 0}
    numbers |= one_of_each_kind(outbox)
    orders = {one["trace"] for one in outbox if one["message_type"].endswith("A40")}
    usual = {"day": "2024-01-17", "limit": 1000, "topic": "all", "id": "smelter-up"}
    asked = [
        *({"market": market} for market in ("mfrr", "fcr", "capacity")),
        *({"provider": rival, "party": rival} for rival in (A, B)),
        *({"id": name, "q": name} for name in ("north-down", "NOKG00001", "activate", *orders)),
        {"id": "mfrr.price-step", "q": "mfrr.price-step"},
        *({"topic": topic, "day": "2024-01-16"} for topic in ("", "actions", "bids")),
        {"week": "all", "done": next(e["number"] for e in journal if e["name"] == "activate")},
    ]
    found = search_for_rivals(client(f"token-{SMELTER}"), api, usual, asked, number=numbers)
    assert len(found) > 20, "the same search must find what the operator is shown"


def test_nor_does_any_under_todays_terms(client, todays_demo):
    """The smelter shared a joint clearing and a capacity auction with a rival."""
    smelter, api = client(f"token-{SMELTER}", todays_demo), client(site=todays_demo)
    journal, outbox = (api.get(f"/api/{box}?limit=1000").json() for box in VALUES["box"])
    shared = {"mfrr.together", "frr.clear", "frr.cover"}
    assert shared <= {one["name"] for one in journal}
    numbers = {one["number"] for one in journal if one["kind"] != "timer" or one["name"] in shared}
    numbers |= one_of_each_kind(outbox)
    orders = {one["trace"] for one in outbox if one["message_type"].endswith("A39")}
    names = ("hydro-cap", uuid_of("hydro-1"), "mfrr.day-ahead", "frr.payment", *orders)
    usual = {"day": "2026-01-14", "limit": 1000, "topic": "all", "id": uuid_of("smelter-1")}
    asked = [
        {},
        {"market": "afrr-capacity", "week": "all"},
        {"day": "2026-01-13"},
        {"market": "mfrr-capacity"},
        {"market": "mfrr-capacity", "id": "smelter-cap", "q": "smelter-cap"},
        {"id": uuid_of("smelter-2"), "q": uuid_of("smelter-2")},
        *({"market": "mfrr-capacity", "id": name, "q": name} for name in names),
    ]
    found = search_for_rivals(smelter, api, usual, asked, number=numbers, week=["2026-W03"])
    assert {"/bids", "/obligations", "/api/bids/{market}", "/api/obligations/{market}"} <= found


def test_a_provider_finds_its_bids_and_is_spared_the_daily_requirements(client, todays_demo):
    smelter = client(f"token-{SMELTER}", todays_demo)
    assert f">{uuid_of('smelter-1')}<" in smelter.get("/bids").text
    assert "Reserve requirements" not in smelter.get("/messages").text
    assert "Reserve requirements" in smelter.get("/messages?topic=results").text


def test_a_provider_sends_and_checks_only_in_its_own_name(client):
    smelter, start = client(f"token-{SMELTER}"), utc("2024-01-27T09:00")
    forged = [
        bids(A, 1, start, created=utc("2024-01-26T07:00"), group=group)
        for group in ("NOKG00001", "NO-SUCH-GROUP")
    ]
    assert smelter.post("/api/documents", params={"party": A}, content=forged[0]).status_code == 403
    for path in ("/api/documents", "/api/check"):
        answers = [smelter.post(path, content=one).json()["findings"] for one in forged]
        assert answers[0] == answers[1] and answers[0][0]["rule"] == "doc.sender"
    form = {"form_key": form_key(smelter), "party": A}
    assert smelter.post("/send", data=form, files={"file": ("a.xml", forged[0])}).status_code == 403


def test_a_cookie_alone_changes_nothing(client, api):
    before, browser, other = api.get("/api/journal?limit=1000").json(), client(None), client(None)
    cookie = browser.get("/", params={"token": TOKEN}).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and TOKEN not in cookie
    other.post("/sign-in", data={"token": TOKEN})
    alarm = {"action": "close-alarm", "id": api.get("/api/alarms").json()[0]["id"]}
    assert browser.post("/api/actions/stop", json={}).status_code == 401
    for key in ({}, {"form_key": form_key(other)}):
        assert browser.post("/orders", data=alarm | key).status_code == 422
    for foreign in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}):
        form = alarm | {"form_key": form_key(browser)}
        assert browser.post("/orders", data=form, headers=foreign).status_code == 403
    assert api.get("/api/journal?limit=1000").json() == before


@pytest.mark.parametrize(
    "headers", [{}, {"X-Forwarded-Proto": "https"}, {"Forwarded": 'for=x;proto="https"'}]
)
def test_the_cookie_is_secure_behind_tls(client, headers):
    answer = client(None).post("/sign-in", data={"token": TOKEN}, headers=headers)
    assert ("Secure" in answer.headers["set-cookie"]) == bool(headers)


@pytest.mark.server
def test_an_ended_session_stays_ended_through_a_restart(tmp_path, store_url, closer):
    console = CONSOLE | {"provider_tokens": {A: "of-a", B: "of-b"}}
    with closing(Site(tmp_path, [A, B], console=console, store={"url": store_url})) as site:
        worker, browser = site.serve(), closer(httpx.Client(trust_env=False, timeout=60))
        cookies = []
        for token in ("of-a", "of-a", "of-a", "of-b", TOKEN):
            answer = browser.post(f"{worker.url}sign-in", data={"token": token})
            cookies.append({"Cookie": answer.headers["set-cookie"].partition(";")[0]})

        def sign_out(which, **keys):
            page = browser.get(f"{worker.url}check", headers=cookies[which]).text
            keys["form_key"] = re.search(r'name="form_key" value="(\w+)"', page)[1]
            browser.post(f"{worker.url}sign-out", data=keys, headers=cookies[which])

        def signed_in():
            return [browser.get(f"{worker.url}check", headers=one).is_success for one in cookies]

        sign_out(0)
        worker.stop()
        worker = site.serve()
        assert signed_in() == [False, True, True, True, True]
        sign_out(1, everywhere="")
        assert signed_in() == [False, False, False, True, True]
        sign_out(4, everywhere="")
        assert signed_in() == [False] * 5


def test_a_session_ends_with_its_token_or_its_time(monkeypatch):
    kept = sessions.Sessions(TOKEN, {A: "of-a"})
    cookie = kept.begin(Viewer(A))
    assert kept.resume(cookie).provider == A
    assert kept.resume(cookie.replace(A, "_")) is None
    assert sessions.Sessions(TOKEN, {A: "new"}).resume(cookie) is None
    monkeypatch.setattr(sessions, "LIFETIME", -DAY)
    assert kept.resume(cookie) is None


@pytest.mark.parametrize(
    ("tokens", "fault"),
    [({A: TOKEN}, "someone else's too"), ({B: "hush"}, "not in the register"), ({A: 7734}, "text")],
)
def test_a_token_belongs_to_one_registered_provider(tokens, fault):
    tables = {"provider": [provider(A)], "console": CONSOLE | {"provider_tokens": tokens}}
    with pytest.raises(UsageError, match=fault) as error:
        config_from(tables, "test", Path())
    assert str(*tokens.values()) not in str(error.value)
