"""What only PostgreSQL needs: a connection's settings, and which of its errors are outages."""

from typing import Any

import psycopg

# Read-only, rights revoked, and ended for idling in a transaction.
_ALSO_OUTAGES = ("25006", "42501", "25P03")


def connect(url: str, name: str, wait_for_lock_seconds: int) -> Any:
    # Keepalives on both ends: a worker whose host vanishes must not keep the write lock.
    connection = psycopg.connect(
        url,
        autocommit=True,
        application_name=name,
        client_encoding="UTF8",
        connect_timeout=5,
        keepalives_idle=10,
        keepalives_interval=5,
        keepalives_count=3,
        tcp_user_timeout=25_000,
    )
    try:
        connection.execute(
            f"SET lock_timeout = '{wait_for_lock_seconds}s'; SET tcp_keepalives_idle = 10;"
            "SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;"
            # A plan made while a table was small stays in use when it is large. JIT is off
            # because the few scans that remain now look costly enough to be compiled.
            "SET enable_seqscan = off; SET jit = off"
        )
    except BaseException:
        connection.close()
        raise
    return connection


def is_outage(error: BaseException) -> bool:
    state = getattr(error, "sqlstate", None) or ""
    is_down = isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)
    return (is_down and not state.startswith("54")) or state in _ALSO_OUTAGES
