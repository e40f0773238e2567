"""Writes in a batch commit together, and one that fails is undone alone."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from gateway.store.database import MEMORY, Store
from gateway.store.records import UNSENT, Unsent


@pytest.fixture
def store(store_url, tmp_path, closer):
    url = f"sqlite:///{tmp_path}/store.db" if store_url == MEMORY else store_url
    return closer(Store(url).open())


def put(store, number, fails=False):
    with store.writing() as session:
        session.put(UNSENT, [Unsent("A", number)])
        if fails:
            raise KeyError


def numbers(store):
    with store.reading() as session:
        return [row.number for row in session.rows(UNSENT, {"party": "A"}, "ASC")]


def elsewhere(work, *arguments):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work, *arguments).result()


def test_only_its_own_thread_sees_a_batch_before_the_commit(store):
    commits = []
    with store.batch(lambda: commits.append(elsewhere(numbers, store))):
        put(store, 1)
        with suppress(KeyError):
            put(store, 2, fails=True)
        put(store, 3)
        assert (numbers(store), elsewhere(numbers, store)) == ([1, 3], [])
    assert commits == [[1, 3]]


def test_an_early_commit_frees_the_lock_and_outlasts_a_later_error(store):
    commits = []
    with pytest.raises(KeyError), store.batch(lambda: commits.append(numbers(store))):
        put(store, 1)
        store.commit_batch()
        elsewhere(put, store, 2)
        put(store, 3)
        raise KeyError
    assert (commits, numbers(store)) == ([[1]], [1, 2])
