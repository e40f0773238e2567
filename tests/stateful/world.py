"""Where a week is played: its dates, its editions and its register."""

from copy import deepcopy
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from handlers.markets import EDITIONS

HAS_TODAYS_EDITIONS = "mfrr-2025" in EDITIONS
"""The first release has not, and is played under the editions that it has."""

SECOND, MINUTE, HOUR = timedelta(seconds=1), timedelta(minutes=1), timedelta(hours=1)
QUARTER, DAY = 15 * MINUTE, timedelta(days=1)
OSLO = ZoneInfo("Europe/Oslo")

PROVIDERS = {"A": "7080000000012", "B": "7080000000029", "C": "7080000000036"}
AGENT, SETTLEMENT_PARTY = "7080000000043", "44X-00000000004B"
"""The agent takes provider C's orders."""
ZONES = ("NO1", "NO2", "NO3")
FCR_PRODUCTS = ("fcr-n", "fcr-d-up", "fcr-d-down")

# A group's name begins with its owner's letter, so that it is known wherever it turns up.
GROUPS = {
    "A-HYDRO": ("NO2", "hydro"),
    "A-EAST": ("NO1", "hydro"),
    "A-LOAD": ("NO2", "consumption"),
    "A-BASIC": ("NO2", "hydro"),
    "B-RIVER": ("NO2", "hydro"),
    "B-LAKE": ("NO2", "hydro"),
    "B-NORTH": ("NO3", "hydro"),
    "C-DAM": ("NO1", "hydro"),
    "C-FALLS": ("NO2", "hydro"),
    "C-WIND": ("NO3", "wind"),
}

EDITIONS_BY_DATE = {
    "mfrr": {
        date.min: "mfrr-2022",
        date(2023, 6, 1): "mfrr-2023",
        date(2025, 3, 4): "mfrr-eam",
        date(2025, 12, 2): "mfrr-2025",
    },
    "capacity": {
        date.min: "capacity-2021",
        date(2023, 10, 1): "capacity-2023",
        date(2025, 12, 2): "capacity-2025",
    },
    "fcr": {date.min: "fcr-nmms"},
}


class Setting(NamedTuple):
    night: date
    """The week is busy on both sides of this day's first midnight."""
    mfrr: str
    capacity: str
    fcr: str

    def __str__(self):
        return f"{self.night} under {', '.join(dict.fromkeys(self[1:]))}"


_BY_DATE = ("by-date",) * 3
SETTINGS = (
    Setting(date(2022, 10, 30), "mfrr-2022", "capacity-2021", "fcr-2023"),  # 25 hours
    Setting(date(2024, 1, 17), "mfrr-transition", "capacity-2023", "fcr-2023"),
    Setting(date(2024, 3, 31), "mfrr-2023", "capacity-2023", "fcr-nmms"),  # 23 hours
    Setting(date(2025, 10, 26), "mfrr-eam", "capacity-2023", "fcr-nmms"),  # 25 hours
    Setting(date(2026, 3, 29), "mfrr-2025", "capacity-2025", "fcr-nmms"),  # 23 hours
    Setting(date(2025, 12, 2), *_BY_DATE),  # Today's editions begin.
    Setting(date(2026, 10, 25), *_BY_DATE),  # 25 hours
    Setting(date(2025, 3, 4), *_BY_DATE),  # The automated market begins.
    Setting(date(2026, 1, 19), "mfrr-2025", "capacity-2025", "fcr-nmms"),  # A Monday
    Setting(date(2023, 10, 1), *_BY_DATE),  # The daily capacity auction begins.
    Setting(date(2024, 2, 5), "mfrr-2023", "capacity-2021", "fcr-nmms"),  # A Monday
    Setting(date(2023, 6, 1), *_BY_DATE),  # Bids go from hours to quarters.
)


def oslo(day, hour=0, minute=0):
    return datetime.combine(day, time(hour, minute), OSLO).astimezone(UTC)


def day_of(instant):
    return instant.astimezone(OSLO).date()


def floor(instant, step):
    return instant - (instant - datetime(2000, 1, 1, tzinfo=UTC)) % step


def steps(start, end, step):
    return [start + n * step for n in range(-((start - end) // step))]


def owner(group):
    return PROVIDERS[group[0]]


def zone_of(group):
    return GROUPS[group][0]


def configuration(setting):
    """The tables of a gateway.toml."""
    providers = [
        {"id": party, "group": [_group(name) for name in GROUPS if name[0] == letter]}
        for letter, party in PROVIDERS.items()
    ]
    providers[-1] |= {"agents": [AGENT], "activation_agent": AGENT}
    terms = {"mfrr": setting.mfrr, "capacity": setting.capacity, "fcr": setting.fcr}
    return {"terms": terms, "settlement": {"party": SETTLEMENT_PARTY}, "provider": providers}


def _group(name):
    zone, technology = GROUPS[name]
    item = {"id": f"{name}-1", "technology": technology, "prequalified_on": date(2022, 1, 1)}
    item["prequalified"] = {"mfrr": 400} | ({"afrr": 200} if HAS_TODAYS_EDITIONS else {})
    if name == "A-BASIC":
        item["basic_delivery"] = True
    else:
        item["prequalified"] |= dict.fromkeys(FCR_PRODUCTS, 60)
    return {"id": name, "zone": zone, "object": [item]}


def with_another_register(rng, tables, first, today):
    """One change to the register. `first` is the configuration that the week began with."""
    tables = deepcopy(tables)
    provider = rng.choice(tables["provider"])
    group = rng.choice(provider["group"])
    item = group["object"][0]
    change = rng.choice(["provider", "group", "ends", "shrinks", "product", "zone", "back", "back"])
    if change == "provider" and len(tables["provider"]) > 2:
        tables["provider"].remove(provider)
    elif change == "group" and len(provider["group"]) > 1:
        provider["group"].remove(group)
    elif change == "ends":
        item["ends_on"] = today + rng.randint(-1, 1) * DAY
    elif change == "shrinks":
        item["prequalified"] = dict.fromkeys(item["prequalified"], 12)
    elif change == "product" and len(item["prequalified"]) > 1:
        del item["prequalified"][rng.choice(list(item["prequalified"]))]
    elif change == "zone":
        group["zone"] = rng.choice(ZONES)
    else:
        tables["provider"] = deepcopy(first["provider"])
    return tables
