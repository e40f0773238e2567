"""Released import paths, and where each leads today. They give the very same objects."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED = {
    # Whole modules.
    "schemas.day_ahead": "schemas.files.day_ahead",
    "schemas.exchange_rates": "schemas.files.exchange_rates",
    "schemas.frequency": "schemas.files.frequency",
    "handlers.system_data": "handlers.fcr.system_data",
    "handlers.system_data.deadlines": "handlers.fcr.system_data.deadlines",
    "handlers.system_data.plans": "handlers.fcr.system_data.plans",
    "handlers.system_data.profile": "handlers.fcr.system_data.profile",
    "handlers.system_data.records": "handlers.fcr.system_data.records",
    "handlers.system_data.rules": "handlers.fcr.system_data.rules",
    "handlers.mfrr.bids": "handlers.mfrr.bidding.bids",
    "handlers.mfrr.complex_bids": "handlers.mfrr.bidding.complex_bids",
    "handlers.mfrr.gate": "handlers.mfrr.bidding.gate",
    "handlers.mfrr.portfolio": "handlers.mfrr.bidding.portfolio",
    "handlers.mfrr.series_checks": "handlers.mfrr.bidding.series_checks",
    "handlers.mfrr.series_reader": "handlers.mfrr.bidding.series_reader",
    "handlers.mfrr.wind": "handlers.mfrr.bidding.wind",
    "handlers.mfrr.activate": "handlers.mfrr.activation.activate",
    "handlers.mfrr.corrections": "handlers.mfrr.activation.corrections",
    "handlers.mfrr.heartbeat": "handlers.mfrr.answers.heartbeat",
    "handlers.mfrr.least_cost": "handlers.mfrr.activation.least_cost",
    "handlers.mfrr.legs": "handlers.mfrr.activation.legs",
    "handlers.mfrr.merit_order": "handlers.mfrr.activation.merit_order",
    "handlers.mfrr.orders": "handlers.mfrr.activation.orders",
    "handlers.mfrr.replan": "handlers.mfrr.activation.replan",
    "handlers.mfrr.responses": "handlers.mfrr.answers.responses",
    "handlers.mfrr.selection": "handlers.mfrr.activation.selection",
    "handlers.mfrr.ties": "handlers.mfrr.activation.ties",
    "handlers.mfrr.unavailable": "handlers.mfrr.availability.unavailable",
    "handlers.mfrr.marginal": "handlers.mfrr.prices.marginal",
    "handlers.mfrr.price_actions": "handlers.mfrr.prices.price_actions",
    "handlers.mfrr.pricing": "handlers.mfrr.prices.pricing",
    "handlers.mfrr.results": "handlers.mfrr.prices.results",
    "gateway.config": "gateway.settings.config",
    "gateway.config_file": "gateway.settings.config_file",
    "gateway.mistakes": "gateway.settings.mistakes",
    "gateway.actions": "gateway.pipeline.actions",
    "gateway.check": "gateway.pipeline.check",
    "gateway.clock": "gateway.pipeline.clock",
    "gateway.logs": "gateway.pipeline.logs",
    "gateway.retry": "gateway.pipeline.retry",
    "gateway.view": "gateway.pipeline.view",
    "gateway.timeline": "gateway.simulation.timeline",
    "gateway.harness.drafts": "gateway.simulation.drafts",
    "gateway.harness.samples": "gateway.simulation.samples",
    "gateway.harness.simulator": "gateway.simulation.simulator",
    "gateway.harness.trader": "gateway.simulation.trader",
    # Single names, as `module:name`.
    "gateway.cli.documents:sample": "gateway.cli.sample:sample",
    "handlers.mfrr.activation.activate:Stop": "handlers.mfrr.activation.deactivate:Stop",
    "handlers.mfrr.activation.activate:stop": "handlers.mfrr.activation.deactivate:stop",
    "handlers.mfrr.activation.activate:select_now": "handlers.mfrr.activation.requests:select_now",
    "handlers.mfrr.activation.activate:DIRECT_LEAD": "handlers.mfrr.activation.timing:DIRECT_LEAD",
    "handlers.mfrr.activation.activate:SCHEDULED_LEAD": (
        "handlers.mfrr.activation.timing:SCHEDULED_LEAD"
    ),
    "schemas.sheets:Row": "schemas.files.table:Row",
    "schemas.sheets:rows_of": "schemas.files.table:rows_of",
    "handlers.settlement.energy:fcr_lines": "handlers.settlement.fcr_energy:fcr_lines",
    "handlers.fcr.interventions:FcrObjection": "handlers.fcr.amendments:FcrObjection",
    "handlers.fcr.interventions:object_to": "handlers.fcr.amendments:object_to",
    "handlers.fcr.obligations:check_caps": "handlers.fcr.caps:check_duties",
    **{
        f"handlers.settlement.fcr_capacity:{name}": f"handlers.settlement.fcr_exemptions:{name}"
        for name in ("Exemption", "EXEMPTIONS", "FcrExempt", "exempt")
    },
    **{
        f"handlers.mfrr.bidding.complex_bids:{name}": f"handlers.mfrr.bidding.conditions:{name}"
        for name in ("MAX_CONDITIONS_PER_QUARTER", "check_conditions")
    },
    "handlers.capacity.bids:MAX_PRICE": "handlers.capacity.series_checks:MAX_PRICE",
    **{
        f"handlers.common.conduct:{name}": f"handlers.common.{home}:{name}"
        for home, names in {
            "breaches": "Breach BREACHES OpenBreach record_breach breach_due Cure cure "
            "Reclaim RECLAIMS Reclaimed reclaim",
            "usability.force_majeure": "ForceMajeure force_majeure",
        }.items()
        for name in names.split()
    },
    "gateway.pipeline:Job": "gateway.pipeline.transaction:Job",
    "gateway.pipeline:NO_TIMERS": "gateway.pipeline.transaction:NO_TIMERS",
    "gateway.pipeline:Pipeline": "gateway.pipeline.transaction:Pipeline",
    "gateway.pipeline:Record": "gateway.pipeline.transaction:Record",
    "gateway.pipeline:Step": "gateway.pipeline.transaction:Step",
    "gateway.pipeline:Timers": "gateway.pipeline.transaction:Timers",
    "gateway.pipeline:through": "gateway.pipeline.transaction:through",
}
_LOST_A_NAME = {old.partition(":")[0] for old in MOVED if ":" in old}


def _moved_name(module: str, name: str) -> Any:
    if f"{module}:{name}" not in MOVED:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    home, _, new_name = MOVED[f"{module}:{name}"].partition(":")
    return getattr(import_module(home), new_name)


class _AliasLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        # The import system hands out whatever stands under the name once this returns.
        sys.modules[self.name] = import_module(MOVED[self.name])


class _ForwardingLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_moved_name, self.name)
        super().exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _AliasLoader(name, __file__))
        if name in _LOST_A_NAME and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _ForwardingLoader(name, spec.origin)
            return spec
        return None


def keep_old_paths() -> None:
    """Each of the three packages calls this when it is first imported."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
