"""mFRR activation: what was declined or marked up, what providers were told, and their answers.

Stored activations get neither a declined part nor a markup, as no earlier edition has those. The
new tables start empty, so a bid that was marked unavailable before is not reported a second time.
"""

from alembic import op

from gateway.store.migrations.tables import column, create_table

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("mfrr_activation", column("declined_from:int?"))
    op.add_column("mfrr_activation", column("markup?"))
    create_table("mfrr_notice", "start:int provider bid zone cause text", "start provider bid")
    create_table("mfrr_heartbeat_week", "week provider sent:int answered:int", "week provider")
    create_table("mfrr_heartbeat_receiver", "id", "id")
    create_table("mfrr_ramped_volumes", "day revision:int volumes", "day")
    create_table(
        "mfrr_undelivered",
        "start:int provider zone direction mwh reason?",
        "start provider zone direction",
    )
