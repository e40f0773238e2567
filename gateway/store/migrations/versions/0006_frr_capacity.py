"""The tables of the aFRR and mFRR capacity auctions. No earlier row changes."""

from gateway.store.migrations.tables import create_table

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    create_table(
        "frr_bid",
        "id provider start:int auction market product zone group mw minimum? price terms sender "
        "received:int document revision:int limit? why_limited? stands:int awarded in_auction "
        "withheld is_rejected:int why? why_withheld?",
        "id provider start auction market",
        "start provider",
    )
    create_table("frr_scope", "day market provider zone created:int", "day market provider zone")
    create_table(
        "frr_need",
        "day market direction mw minimum maximum is_standing:int",
        "day market direction",
    )
    create_table("frr_border", "day from_zone to_zone mw cost", "day from_zone to_zone")
    create_table(
        "frr_reservation",
        "start:int product from_zone to_zone mw:int",
        "start product from_zone to_zone",
    )
    create_table("frr_auction", "day market status closes:int? is_announced:int", "day market")
    create_table("frr_invitation", "start:int product zone", "start product zone")
    create_table("frr_bottleneck", "start:int group reason", "start group")
    create_table(
        "frr_obligation",
        "start:int provider id zone product mw price source bid awarded_at:int",
        "start provider id",
    )
    create_table(
        "frr_duty",
        "start:int holder provider obligation group zone product mw",
        "start holder provider obligation group",
    )
    create_table(
        "frr_grid_cause",
        "start:int provider zone direction mw? reason",
        "start provider zone direction",
    )
    create_table(
        "afrr_missing", "start:int provider zone direction mwh", "start provider zone direction"
    )
    create_table(
        "afrr_energy",
        "start:int provider group direction zone mwh",
        "start provider group direction",
    )
