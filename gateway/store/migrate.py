"""Runs the Alembic migrations, all in one transaction."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory

from gateway.settings.errors import UsageError
from gateway.store.codec import columns_of
from gateway.store.records import TABLES
from gateway.store.statements import SQLITE, Dialect, guard_of

# "C" orders text by its bytes, as SQLite does, so that both fire timers in one order.
TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
BYTES = sa.LargeBinary()


def index_options(key: Sequence[str], fields: Sequence[str]) -> dict[str, Any]:
    """Returns the options that make an index partial on PostgreSQL. See `guard_of`."""
    guard = guard_of(key, fields)
    return {"postgresql_where": sa.text(guard)} if guard else {}


def alembic_config() -> Config:
    config = Config()
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    return config


def upgrade(
    connect: Callable[[], Any],
    dialect: Dialect,
    found: str | None,
    name: str,
    keep_open: bool = False,
) -> None:
    """Migrates a store from the format `found` to the newest, or refuses an unknown format."""
    config = alembic_config()
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    if found is not None and found not in known:
        raise UsageError(
            f"{name}: the store has format {found}, from a newer ecp-gateway; this one reads up to "
            f"{known[0]}. Upgrade the program, or restore an older backup."
        )
    url = "sqlite://" if dialect is SQLITE else "postgresql+psycopg://"
    engine = sa.create_engine(url, creator=connect, poolclass=sa.StaticPool)
    with engine.connect() as connection:
        # The write lock makes workers that start together migrate one after the other.
        for statement in dialect.begin_writing:
            connection.exec_driver_sql(statement)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        connection.commit()
    if not keep_open:
        engine.dispose()


def metadata() -> sa.MetaData:
    """Describes the tables as the code expects them, for a test of the migrations."""
    types: dict[str, Any] = {"text": TEXT, "integer": INTEGER, "bytes": BYTES}
    expected = sa.MetaData()
    for table in TABLES:
        sa.Table(
            table.name,
            expected,
            *(
                sa.Column(c.name, types[c.storage], nullable=c.is_optional, autoincrement=False)
                for c in columns_of(table)
            ),
            sa.PrimaryKeyConstraint(*table.key),
            *(
                sa.Index(
                    f"{table.name}_by_{fields[0]}", *fields, **index_options(table.key, fields)
                )
                for fields in table.indexes
            ),
        )
    return expected
