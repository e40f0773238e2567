"""The first format of the store."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from gateway.store.migrate import BYTES, INTEGER, TEXT, index_options

revision = "0001"
down_revision = None

_TYPES: dict[str, Any] = {"": TEXT, "int": INTEGER, "bytes": BYTES}


def _table(name: str, columns: str, key: str, *indexes: str) -> None:
    """A column is text unless it says `:int` or `:bytes`; `?` lets it be null."""
    made = []
    for column in columns.split():
        field, _, kind = column.rstrip("?").partition(":")
        made.append(sa.Column(field, _TYPES[kind], nullable="?" in column, autoincrement=False))
    op.create_table(name, *made, sa.PrimaryKeyConstraint(*key.split()))
    for index in indexes:
        fields = index.split()
        op.create_index(
            f"{name}_by_{fields[0]}", name, fields, **index_options(key.split(), fields)
        )


def upgrade() -> None:
    _table(
        "journal",
        "number:int at:int kind party name document? trace? verdict is_repeat:int retry_of:int? "
        "summary findings events body:bytes",
        "number",
    )
    _table(
        "outbox",
        "number:int entry:int party id message_type trace reply body:bytes",
        "number",
        "id",
        "entry",
    )
    _table("unsent", "party number:int", "party number")
    _table("set_aside", "entry:int reply", "entry")
    _table("virtual_time", "id:int now:int", "id")
    _table("last_start", "id:int configuration:bytes", "id")
    _table("worker", "id beat:int horizon:int", "id")
    _table("timer", "name key due:int", "name key", "due name key")
    _table("alarm", "id at:int rule provider? message closed:int", "id", "closed at")
    _table(
        "receipt",
        "party digest reserves entry:int answer? findings trace?",
        "party digest",
        "party reserves",
    )
    _table("day_ahead", "zone start:int price", "zone start")
    _table("exchange_rate", "day nok_per_eur", "day")
    _table(
        "price",
        "start:int market auction product zone end:int price volume remark revision:int",
        "start market auction product zone",
    )
    _table("party", "id", "id")
    _table("exclusion", "market provider until:int? reason", "market provider")
    _table("breach", "provider id deadline:int text", "provider id")
    _table(
        "excuse",
        "provider start:int end:int cause notified:int text",
        "provider start end cause",
        "end",
    )
    _table(
        "reclaim",
        "last_day first_day provider market reason",
        "last_day provider market",
        "first_day",
    )
    _table(
        "fcr_bid",
        "id provider start:int auction product zone group? mw minimum? price quoted "
        "received:int created:int document revision:int limit? why_limited? stands:int awarded",
        "id provider start auction",
        "start provider",
    )
    _table("fcr_need", "day auction product mw zone_minimum", "day auction product")
    _table("fcr_cleared", "day auction at:int", "day auction")
    _table("fcr_invitation", "start:int product zone", "start product zone")
    _table(
        "fcr_obligation",
        "start:int provider id zone product mw price source bid awarded_at:int",
        "start provider id",
    )
    _table(
        "fcr_duty",
        "start:int holder provider obligation group zone product mw",
        "start holder provider obligation group",
    )
    _table("fcr_bottleneck", "start:int group reason", "start group")
    _table("fcr_required", "product", "product")
    _table(
        "plan",
        "start:int provider group kind zone value created:int history",
        "start provider group kind",
    )
    _table(
        "mfrr_bid",
        "day id provider start:int group zone direction mw minimum? price? nok_price? terms "
        "received:int created:int document revision:int unavailable?",
        "day provider id start",
        "day provider start",
    )
    _table("mfrr_bid_day", "day provider", "day provider")
    _table("mfrr_tie", "provider name start:int bid", "provider name start bid")
    _table(
        "mfrr_activation",
        "id provider end:int chain group? zone request mw? legs ordered:int area side next_side "
        "stopped:int corrected:int",
        "id",
        "end",
        "provider end",
    )
    _table(
        "mfrr_order",
        "id revision:int provider kind activations lines document sent:int state is_open:int "
        "confirmed declined",
        "id",
        "is_open sent",
    )
    _table("mfrr_waiting", "id request", "id")
    _table(
        "mfrr_delivery",
        "period:int activation number:int provider zone direction legs price? basis",
        "period activation number",
    )
    _table(
        "mfrr_measure",
        "end:int start:int zone kind entry:int minimum_mw? reason",
        "end start zone kind",
    )
    _table("mfrr_congestion", "since:int areas", "since")
    _table(
        "mfrr_transfer_limit", "end:int start:int source sink mw entry:int", "end start source sink"
    )
    _table("mfrr_abroad", "end:int entry:int start:int zone direction mw price area", "end entry")
    _table("mfrr_set_price", "start:int zone direction price reason", "start zone direction")
    _table("mfrr_silent", "provider since:int", "provider")
    _table(
        "capacity_bid",
        "id provider auction start:int end:int direction zone group? nature mw minimum? price "
        "received:int created:int document revision:int why_skipped? stands:int awarded",
        "id provider auction start",
        "auction start provider",
    )
    _table(
        "capacity_tender",
        "id direction start:int end:int block closes:int need is_cleared:int",
        "id",
    )
    _table("capacity_need", "start:int direction need", "start direction")
    _table("capacity_cleared", "day", "day")
    _table(
        "capacity_obligation",
        "week provider id zone start:int end:int block direction nature mw price bid source",
        "week provider id zone start",
        "bid",
    )
    _table(
        "ledger",
        "period book provider number:int line clause issued:int? kind",
        "period book provider number",
    )
    _table("basis", "period book issues:int entries:int is_final:int missing", "period book")
    _table("statement", "week provider market issued:int total payable?", "week provider market")
    _table(
        "fcr_exemption",
        "start:int provider group event_at:int cause",
        "start provider group event_at",
    )
    _table("frequency", "hour:int text", "hour")
