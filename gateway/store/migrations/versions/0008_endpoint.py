"""Adds `posting`: the envelope of each document that came through the endpoint."""

from gateway.store.migrations.tables import create_table

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    create_table(
        "posting",
        "id party at:int protocol receiver message_type application? business_id? conversation?"
        " entry:int",
        "id",
        "entry",
        "business_id",
        "party conversation",
    )
