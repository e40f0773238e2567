"""From here on, bodies may be stored compressed.

Those already stored stay as they are, but for any that a party sent as a Zstandard frame: it is
wrapped in another, so that it is read back as it came.
"""

import sqlalchemy as sa
import zstandard
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    connection = op.get_bind()
    frames = sa.text("SELECT number, body FROM journal WHERE substr(body, 1, 4) = :frame")
    for number, body in connection.execute(frames, {"frame": b"\x28\xb5\x2f\xfd"}).all():
        connection.execute(
            sa.text("UPDATE journal SET body = :body WHERE number = :number"),
            {"body": zstandard.compress(body), "number": number},
        )
