"""Opens the configuration and the store, for the commands that use one."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime

from gateway.pipeline.clock import Clock
from gateway.settings.config import Config, load_config
from gateway.store.database import Store
from gateway.store.maintenance import check_operator
from gateway.store.records import JOURNAL, VIRTUAL_TIME


@contextmanager
def opened(call: Namespace, create: bool = False) -> Iterator[tuple[Config, Store, datetime]]:
    """Yield the configuration, its store or the one of --store, and that store's time."""
    other = getattr(call, "store", None)
    config = load_config(call.config, markets_only=other is not None)
    with closing(Store(f"sqlite:///{other}" if other else config.store_url).open(create)) as store:
        check_operator(store, config)
        now = Clock(config, store).now()
        if other:  # The store is a backup or a replay's, so its time stands where it ended.
            with store.reading() as session:
                stopped, last = session.last(VIRTUAL_TIME, {}), session.last(JOURNAL, {})
            now = stopped.now if stopped else last.at if last else now
        yield config, store, now
