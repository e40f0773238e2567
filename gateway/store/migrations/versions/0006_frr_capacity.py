"""The aFRR and mFRR capacity auctions of Nordic MMS."""

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    pass
