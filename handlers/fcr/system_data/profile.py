"""System data's codes on the wire: Fingrid's public profile, extended by us."""

from handlers.fcr.profile import PRODUCT_OF_CODES
from handlers.fcr.system_data.records import Kind

SERVICE = "PLAN"
TYPES = ("A14", "A26")
PROCESSES = ("A17", "A28", "A52")
ACTIVE_POWER = "8716867000016"
MW_PER_HZ = "E08"

KIND_OF_CODES: dict[tuple[str, str | None], Kind] = {
    **PRODUCT_OF_CODES,
    ("C26", None): "fcr-n",
    ("C25", None): "strength",
    ("C25", "A03"): "strength",
    ("A01", None): "production",
    ("A01", "A01"): "production",
}
