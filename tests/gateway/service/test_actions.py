"""An action over HTTP runs in time or never, and once for each key."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.site import CONSOLE, act

ROUTE, BODY = "/api/actions/activate", {"direction": "up", "mw": 20}


def test_actions_that_time_out_on_a_locked_store_never_run(new_site, store_url, closer):
    site = new_site(1, store={"url": store_url}, console=CONSOLE)
    api = closer(site.serve().api())
    with site.locked():
        with pytest.raises(httpx.TimeoutException):
            api.post(ROUTE, json=BODY, timeout=0.3)
        answers = list(ThreadPoolExecutor().map(lambda _: api.post(ROUTE, json=BODY), range(2)))
    assert [answer.status_code for answer in answers] == [503, 503]
    assert "never will" in answers[0].json()["error"]
    act(api, "day-ahead", zone="NO2", start="2024-01-16T00:00Z", prices=[50])
    assert [entry.name for entry in site.journal("action")] == ["day-ahead"]


def test_a_key_gives_the_first_answer_again_across_workers_and_restarts(new_site, postgres, closer):
    site = new_site(1, store={"url": postgres.database()}, console=CONSOLE)
    workers = [site.serve(wait=False) for _ in range(2)]
    apis = [closer(worker.api()) for worker in workers]

    def post(api, key="one", body=BODY):
        return api.post(ROUTE, json=body, headers={"Idempotency-Key": key})

    answers = list(ThreadPoolExecutor().map(post, apis * 2))
    site.close()
    api = closer(site.serve().api())
    answers.append(post(api))
    assert len({(answer.status_code, answer.text) for answer in answers}) == 1
    assert sum("Idempotent-Replayed" not in answer.headers for answer in answers) == 1
    assert len(site.journal("action")) == 1

    other = post(api, body=BODY | {"mw": 21})
    assert (other.status_code, "another request" in other.text) == (422, True)
    assert post(api, "k" * 256).status_code == 422
    assert post(api, "two").json()["number"] != answers[0].json()["number"]
