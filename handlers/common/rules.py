"""The rules of every document. Where an edition names no clause for one, it is our reading."""

from handlers.core.rules import Rule

LIMIT = Rule(
    "doc.limit",
    "A94",
    "A document has at most 32 MiB, 25,000 series and 32 levels of nesting.",
    reading="It also spans at most 400 days and 500,000 time units (100,000 under curve type "
    "A03), in the years 1970 to 2999, and its numbers have at most 17 digits before the point and "
    "20 after. The automated mFRR market takes 4,000 series, and mfrr-2025 takes 100 bid documents "
    "a quarter from one provider; only accepted ones count.",
)
XML = Rule("doc.xml", "A94", "It is well-formed XML, with no DTD and a known root and namespace.")
SCHEMA = Rule("doc.schema", "A94", "It follows the schema of its version.")
SENDER = Rule(
    "doc.sender",
    "A78",
    "The sender owns the channel, is registered, and is the subject or its agent.",
)
EXCLUDED = Rule(
    "doc.excluded",
    "A05",
    "A provider that is excluded from a market cannot bid in it.",
    reading="Its standing bids are left out too. Its responses and system data are still taken. "
    "Exclusion from mFRR holds for mFRR capacity as well.",
)
RECEIVER = Rule("doc.receiver", "A53", "It is addressed to the gateway, in role A34 or A04.")
TYPE = Rule(
    "doc.type", "A79", "Its type and process, and the business type of its series, have a handler."
)
EDITION = Rule(
    "doc.edition",
    "A04",
    "All of its delivery days are under one edition of the market's terms.",
    reading="A day keeps the edition that it had at its first bid, need or plan.",
)
DOMAIN = Rule("doc.domain", "A80", "Its domain is the operator's control area.")
ID = Rule(
    "doc.id",
    "A51",
    "Its id is a UUID, and id and revision were not used for other content. Under mfrr-2025, a "
    "bid document's revision is 1.",
    reading="The same content in other bytes, such as another encoding, counts as a repeat.",
)
STALE = Rule(
    "doc.stale",
    "A51",
    "It changes no bid or plan last set by a document created later. In the automated mFRR "
    "market, a bid document over 15 minutes old is rejected and gets no acknowledgement.",
)
INTERNAL = Rule(
    "doc.internal",
    "999",
    "An input that makes the gateway itself fail is set aside, with an alarm, until the operator "
    "retries it.",
)
ACKNOWLEDGED = Rule(
    "doc.acknowledgement",
    "A59",
    "An acknowledgement refers to a document that was sent to its sender. It is recorded and "
    "never answered; a negative one raises an alarm.",
)
SERIES_ID = Rule(
    "series.id",
    "A55",
    "No two series share an id. Under mfrr-2025, bids, groups and links are named by UUIDs.",
)
PERIOD = Rule(
    "series.period",
    "A04",
    "Periods run forward, on the time grid, inside the document's interval, without overlap.",
)
POINTS = Rule(
    "series.points",
    "A49",
    "The resolution fits the product and the period, and each position is there once.",
)
ZONE = Rule("series.zone", "A23", "The zone is one of the operator's.")
GROUP = Rule(
    "series.group",
    "A64",
    "The station group is the provider's own, in that zone, and is named where needed.",
)
QUALIFIED = Rule(
    "series.qualified",
    "A68",
    "The group is prequalified for the product.",
    reading="It must be so on the day of delivery. The fifth anniversary is the last valid day.",
)
CURRENCY = Rule(
    "series.currency",
    "A61",
    "Currency and units are ones that the edition takes. Any but EUR needs a stored ECB rate.",
)
UPDATE = Rule(
    "bid.update",
    "A59",
    "An update keeps the bid's group, product, direction and period. In the automated mFRR market "
    "a simple bid stays simple, and a complex one keeps its product type.",
    (),
    "mFRR product types A05 and A07 are two ways to offer one product, so a bid may change "
    "between them. An mFRR bid id is free again two days after its delivery day.",
)
MINIMUM = Rule(
    "bid.minimum",
    "A42",
    "A minimum lies between 0 and the quantity, and only a divisible bid has one. A divisible "
    "mFRR energy bid must have one.",
)
BREACH = Rule(
    "conduct.breach",
    None,
    "The operator records a breach with a deadline, and the provider gets a notice. If it is not "
    "cured by then, an alarm is raised.",
)
FORCE_MAJEURE = Rule(
    "conduct.force-majeure",
    None,
    "Force majeure suspends the obligations of a provider, a zone or a station group.",
    reading="Bids for that time are neither awarded nor activated, and no alarm asks for plans or "
    "bids. FCR plans for that time cover nothing, so it is not paid. mFRR bids cover no capacity "
    "from when it is entered, and the deduction follows capacity.shortfall.",
)
BOTTLENECK = Rule(
    "conduct.bottleneck",
    None,
    "No bid is used from a group behind a bottleneck, and no obligation moves to it. There is no "
    "compensation.",
    reading="It holds for the group, whatever ids its bids have. Its obligations stand, and its "
    "mFRR bids still cover them.",
)
ORPHAN = Rule(
    "register.orphan",
    None,
    "A bid is not used once its provider, group or prequalification has left the register. At a "
    "start, such bids and obligations raise an alarm.",
    reading="A changed register holds from the start at which it is read. Earlier hours are "
    "settled by the register of their time.",
)
