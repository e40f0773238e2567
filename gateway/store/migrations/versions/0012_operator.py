"""A store records its operator. One that has been used before this was Statnett's."""

from alembic import op

from gateway.store.migrations.tables import create_table

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    create_table("store_operator", "id:int name", "id")
    op.execute("INSERT INTO store_operator SELECT 1, 'statnett' FROM journal LIMIT 1")
