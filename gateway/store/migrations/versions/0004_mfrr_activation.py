"""mFRR activation: who answers for the balance, what was declined, and what providers were told.

Stored activations get no balance responsible party, so the register's counts for them. The new
tables start empty: orders from before have no answer times, and marks on bids no recorded text.
"""

from alembic import op

from gateway.store.migrations.tables import column

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("mfrr_activation", column("balance_responsible?"))
    op.add_column("mfrr_activation", column("declined_from:int?"))
