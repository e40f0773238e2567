"""When an order expires, what the solver found, idempotency keys, and the hold on timers.

Orders that are already in the outbox get no time of expiry, and are sent however late.
"""

from alembic import op

from gateway.store.migrations.tables import column, create_table

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("outbox", column("expires:int?"))
    create_table("solved", "entry:int outcomes:bytes", "entry")
    create_table("action_key", "key entry:int", "key", "entry")
    create_table("timer_hold", "id:int since:int", "id")
