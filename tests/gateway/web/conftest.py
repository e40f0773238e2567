"""The demo with its console, a provider's token for each of its three, and headless Chromium."""

from contextlib import closing

import httpx
import pytest
from playwright.sync_api import sync_playwright

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.store.database import Store
from gateway.store.records import VIRTUAL_TIME, VirtualTime
from tests.support.site import CONSOLE, TOKEN, Site
from tests.support.tools import ROOT, program

DEMO = ROOT / "fixtures/demo"


def served(name, folder):
    """A provider's token is `token-` and its id."""
    store = Store().open()
    (scenario,) = load_scenarios(DEMO / name)
    play(scenario, InProcess(store))
    with store.writing() as session:
        session.put(VIRTUAL_TIME, [VirtualTime(1, scenario.until)])
    store.copy_to(folder / "gateway.db")
    tables = dict(scenario.config.markets)
    tokens = {one["id"]: f"token-{one['id']}" for one in tables["provider"]}
    tables |= {"console": CONSOLE | {"provider_tokens": tokens}, "clock": {"start": scenario.until}}
    with closing(Site(folder, list(tokens), **tables)) as site:
        yield site.serve()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    yield from served("demo.toml", tmp_path_factory.mktemp("demo"))


@pytest.fixture(scope="module")
def todays_demo(tmp_path_factory):
    yield from served("today.toml", tmp_path_factory.mktemp("today"))


@pytest.fixture
def client(demo, closer):
    def with_token(token=TOKEN, site=demo):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return closer(httpx.Client(base_url=site.url, headers=headers, trust_env=False, timeout=60))

    return with_token


@pytest.fixture
def api(client):
    return client()


@pytest.fixture
def page():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1280, "height": 860})
        page.set_default_timeout(60_000)
        page.troubles = []
        page.on("dialog", lambda dialog: (page.troubles.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", lambda error: page.troubles.append(str(error)))
        page.on(
            "console",
            lambda line: "Content Security" in line.text and page.troubles.append(line.text),
        )
        page.on(
            "request",
            lambda request: (
                request.url.startswith("http://127.0.0.1:") or page.troubles.append(request.url)
            ),
        )
        yield page
        browser.close()
    assert page.troubles == []
