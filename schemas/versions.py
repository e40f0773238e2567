"""Every version of every document, and the XSD that validates it."""

import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lxml import etree

from schemas import documents as d

XSD_FOLDER = Path(__file__).with_name("xsd")
_IEC = "urn:iec62325.351:tc57wg16:"


@dataclass(frozen=True, eq=False)
class Version:
    """One version of one kind of document. `kind` is the document's class."""

    kind: type
    name: str
    root: str
    namespace: str
    xsd: Path


def _versions(
    kind: type[d.Document], root: str, file: str, namespace: str, *names: str
) -> list[Version]:
    return [
        Version(
            kind,
            name,
            f"{root}_MarketDocument",
            f"{namespace}:{name[-3:].replace('.', ':')}",
            XSD_FOLDER / f"{file}-{name}.xsd",
        )
        for name in names
    ]


_BID = (d.ReserveBid, "ReserveBid", "reserve-bid")

# The last version of each kind is the one we write unless told otherwise.
VERSIONS = (
    *_versions(*_BID, "urn:iec62325:ediel:nbm:reservebiddocument", "nordic-7.2"),
    *_versions(*_BID, f"{_IEC}451-7:reservebiddocument", "7.1", "7.2", "7.4"),
    *_versions(d.Activation, "Activation", "activation", f"{_IEC}451-7:activationdocument", "6.2"),
    *_versions(
        d.Schedule,
        "PlannedResourceSchedule",
        "schedule",
        f"{_IEC}451-7:plannedresourcescheduledocument",
        "6.1",
        "6.3",
    ),
    *_versions(
        d.Acknowledgement,
        "Acknowledgement",
        "acknowledgement",
        f"{_IEC}451-1:acknowledgementdocument",
        "7.0",
        "8.0",
        "8.1",
    ),
    *_versions(
        d.AllocationResult,
        "ReserveAllocationResult",
        "allocation-result",
        f"{_IEC}451-7:reserveallocationresultdocument",
        "6.4",
    ),
    *_versions(
        d.BidAvailability,
        "BidAvailability",
        "bid-availability",
        f"{_IEC}451-n:bidavailabilitydocument",
        "1.1",
    ),
    *_versions(d.Balancing, "Balancing", "balancing", f"{_IEC}451-6:balancingdocument", "4.5"),
    *_versions(
        d.Publication,
        "Publication",
        "publication",
        f"{_IEC}451-3:publicationdocument",
        "7.0",
        "7.3",
    ),
)
BY_NAMESPACE = {version.namespace: version for version in VERSIONS}


@cache
def version_of(kind: type, name: str | None = None) -> Version:
    """Returns the named version of a document class, or else the one that we write by default."""
    known = [version for version in VERSIONS if version.kind is kind]
    for version in reversed(known):
        if name in (None, version.name):
            return version
    names = ", ".join(version.name for version in known)
    raise ValueError(f"{kind.__name__} has no version {name!r}; it has {names}")


class Validators:
    """Compiled XSDs: ours, or those of ENTSO-E's package where `folder` holds the namespace."""

    def __init__(self, folder: Path | None = None) -> None:
        self.files = {version.namespace: version.xsd for version in VERSIONS}
        # A compiled schema keeps its last errors, so threads must not share one.
        self._local = threading.local()
        if folder is not None:
            found = {_target_namespace(file): file for file in sorted(folder.rglob("*.xsd"))}
            usable = {namespace: found[namespace] for namespace in self.files if namespace in found}
            if not usable:
                raise ValueError(f"{folder} holds no XSD of a document that the gateway reads")
            self.files.update(usable)
            for namespace in usable:
                self.of(BY_NAMESPACE[namespace])

    def of(self, version: Version) -> etree.XMLSchema:
        compiled: dict[str, etree.XMLSchema] = vars(self._local)
        if version.namespace not in compiled:
            file = self.files[version.namespace]
            compiled[version.namespace] = etree.XMLSchema(etree.parse(file))
        return compiled[version.namespace]


def _target_namespace(file: Path) -> str | None:
    with file.open("rb") as stream:
        _, root = next(etree.iterparse(stream, events=("start",)))
    return root.get("targetNamespace")


OURS = Validators()
