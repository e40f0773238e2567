"""Reads each market's bids, clearings, gates and cover into common types, for the console."""

from gateway.reports.markets import capacity, fcr, frr, mfrr

MARKET_VIEWS = {
    "mfrr": mfrr.VIEW,
    "fcr": fcr.VIEW,
    "afrr-capacity": frr.AFRR_VIEW,
    "mfrr-capacity": frr.MFRR_VIEW,
    "capacity": capacity.VIEW,
}
