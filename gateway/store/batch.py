"""Lets one thread's consecutive transactions share a commit, since commits are slow.

Inside a batch, each write is a savepoint in one real transaction, so a failed one is undone alone.
The thread's reads see what it has written. Nobody else does until the commit.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from gateway.store.session import Session


class Batch:
    """One thread's open batch. `Store.batch` makes it, and `begin` opens a real transaction."""

    def __init__(
        self,
        begin: Callable[[], AbstractContextManager[Session]],
        is_outage: Callable[[BaseException], bool],
        on_commit: Callable[[], None],
    ) -> None:
        self._begin, self._is_outage, self._on_commit = begin, is_outage, on_commit
        self.transaction = ExitStack()
        self.session: Session | None = None
        """The open transaction's session. The write lock is not taken until the first write."""

    @contextmanager
    def writing(self) -> Iterator[Session]:
        session = self.session = self.session or self.transaction.enter_context(self._begin())
        session.change("SAVEPOINT batched")
        try:
            yield session
        except Exception as error:
            if not self._is_outage(error):  # An outage ends the whole transaction.
                session.change("ROLLBACK TO batched")
                session.change("RELEASE batched")
            raise
        session.change("RELEASE batched")

    def commit(self) -> None:
        """Commits what has been written so far, and frees the write lock until the next write."""
        self.session = None
        self.transaction.close()
        self._on_commit()
