"""mFRR needs, the outcome of each joint clearing, and each provider's count of bid documents."""

from gateway.store.migrations.tables import create_table

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    create_table("mfrr_need", "start:int zone mw", "start zone")
    create_table("mfrr_clearing", "start:int balances reasons is_proven:int", "start")
    create_table("mfrr_document_count", "provider quarter:int accepted:int", "provider")
