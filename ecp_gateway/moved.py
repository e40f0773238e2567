"""Import paths of earlier releases, and where each leads today. They give the very same objects.

A row of `MOVED` has one of two forms. `"old.module": "new.module"` is a whole module that has moved
or was merged into another. `"module": {"home": "a b=c"}` lists names that have left a module, which
may itself be gone: `a` is now `home.a`, and `b` is `home.c`. A name may be a member of a class, as
in `Turn.old=Turn.new`. What the product no longer needs has its home in `ecp_gateway.retired`.
`Class._old_keywords` names a function that turns a dataclass's old keywords into its fields.
A home is imported only when an old name is asked for.
"""

from ecp_gateway import _old_paths

MOVED: dict[str, str | dict[str, str]] = {
    # Whole modules.
    "schemas.day_ahead": "schemas.files.day_ahead",
    "schemas.exchange_rates": "schemas.files.exchange_rates",
    "schemas.forms.form": "ecp_gateway.retired.forms",
    "schemas.forms.reading": "ecp_gateway.retired.forms",
    "schemas.frequency": "schemas.files.frequency",
    "schemas.harvest": "schemas.streaming",
    "schemas.remembered": "schemas.caches",
    "schemas.sheets": "schemas.text_encoding",
    "handlers.capacity.interventions": "handlers.capacity.operator_actions",
    "handlers.capacity.series_checks": "handlers.capacity.bids",
    "handlers.common.news": "handlers.common.events",
    "handlers.common.powers": "handlers.common.operator_actions",
    "handlers.common.powers.auction": "handlers.common.operator_actions.auction",
    "handlers.common.powers.bids": "handlers.common.operator_actions.bids",
    "handlers.common.powers.duties": "handlers.common.operator_actions.duties",
    "handlers.common.powers.records": "handlers.common.operator_actions.records",
    "handlers.common.replies": "handlers.common.acknowledge",
    "handlers.common.usability.answer": "handlers.common.usability.check",
    "handlers.fcr.gate": "handlers.fcr.bids",
    "handlers.fcr.interventions": "handlers.fcr.operator_actions",
    "handlers.fcr.obligations": "handlers.fcr.operator_actions",
    "handlers.frr.auction.bid_terms": "handlers.frr.obligations",
    "handlers.frr.bidding.door": "handlers.frr.bidding.routing",
    "handlers.frr.bidding.groups": "handlers.frr.bidding.series",
    "handlers.frr.powers": "handlers.frr.operator_actions",
    "handlers.mfrr.activate": "handlers.mfrr.activation.activate",
    "handlers.mfrr.activation.least_cost": "handlers.mfrr.activation.merit_order",
    "handlers.mfrr.activation.ties": "handlers.mfrr.activation.eligibility",
    "handlers.mfrr.activation.why_nothing": "handlers.mfrr.activation.selection",
    "handlers.mfrr.availability.barred": "handlers.mfrr.availability.changes",
    "handlers.mfrr.availability.bars": "handlers.mfrr.availability.usability",
    "handlers.mfrr.bidding.records": "handlers.mfrr.records",
    "handlers.mfrr.bidding.sizes": "handlers.mfrr.bidding.series_checks",
    "handlers.mfrr.bids": "handlers.mfrr.bidding.bids",
    "handlers.mfrr.clearing.rules": "handlers.mfrr.rules",
    "handlers.mfrr.complex_bids": "handlers.mfrr.bidding.complex_bids",
    "handlers.mfrr.corrections": "handlers.mfrr.activation.corrections",
    "handlers.mfrr.gate": "handlers.mfrr.bidding.gate",
    "handlers.mfrr.heartbeat": "handlers.mfrr.answers.heartbeat",
    "handlers.mfrr.least_cost": "handlers.mfrr.activation.merit_order",
    "handlers.mfrr.legs": "handlers.mfrr.activation.legs",
    "handlers.mfrr.marginal": "handlers.mfrr.prices.marginal",
    "handlers.mfrr.merit_order": "handlers.mfrr.activation.merit_order",
    "handlers.mfrr.news": "handlers.mfrr.prices.pricing",
    "handlers.mfrr.orders": "handlers.mfrr.activation.orders",
    "handlers.mfrr.portfolio": "handlers.mfrr.bidding.portfolio",
    "handlers.mfrr.price_actions": "handlers.mfrr.prices.price_actions",
    "handlers.mfrr.prices.guide_results": "handlers.mfrr.prices.results",
    "handlers.mfrr.pricing": "handlers.mfrr.prices.pricing",
    "handlers.mfrr.replan": "handlers.mfrr.activation.replan",
    "handlers.mfrr.responses": "handlers.mfrr.answers.responses",
    "handlers.mfrr.results": "handlers.mfrr.prices.results",
    "handlers.mfrr.selection": "handlers.mfrr.activation.selection",
    "handlers.mfrr.series_checks": "handlers.mfrr.bidding.series_checks",
    "handlers.mfrr.series_reader": "handlers.mfrr.bidding.series_reader",
    "handlers.mfrr.settings": "handlers.mfrr.records",
    "handlers.mfrr.ties": "handlers.mfrr.activation.eligibility",
    "handlers.mfrr.unavailable": "handlers.mfrr.availability.unavailable",
    "handlers.mfrr.wind": "handlers.mfrr.bidding.wind",
    "handlers.settlement.book": "handlers.settlement.records",
    "handlers.settlement.books": "handlers.settlement.ledger",
    "handlers.settlement.capacity": "handlers.settlement.seasonal.capacity",
    "handlers.settlement.energy": "handlers.settlement.mfrr_energy",
    "handlers.settlement.fcr_capacity": "handlers.settlement.fcr.capacity",
    "handlers.settlement.in_force": "handlers.settlement.ledger",
    "handlers.settlement.shelf": "handlers.settlement.registry",
    "handlers.system_data": "handlers.fcr.system_data",
    "handlers.system_data.deadlines": "handlers.fcr.system_data.deadlines",
    "handlers.system_data.plans": "handlers.fcr.system_data.plans",
    "handlers.system_data.profile": "handlers.fcr.system_data.profile",
    "handlers.system_data.records": "handlers.fcr.system_data.records",
    "handlers.system_data.rules": "handlers.fcr.system_data.rules",
    "gateway.actions": "gateway.pipeline.actions",
    "gateway.channels.endpoint.desk": "gateway.channels.endpoint.party_session",
    "gateway.channels.endpoint.lobby": "gateway.channels.endpoint.authentication",
    "gateway.channels.endpoint.mades.envelope_xml": "gateway.channels.endpoint.mades.soap",
    "gateway.channels.endpoint.queues.letters": "gateway.channels.endpoint.queues.messages",
    "gateway.channels.endpoint.watch": "gateway.channels.endpoint.monitor",
    "gateway.channels.file_names": "gateway.channels.folder",
    "gateway.channels.frames.deliveries": "ecp_gateway.retired.frames",
    "gateway.channels.frames.sender": "ecp_gateway.retired.frames",
    "gateway.channels.frames.sieve": "ecp_gateway.retired.frames",
    "gateway.check": "gateway.pipeline.check",
    "gateway.cli.report": "gateway.cli.records",
    "gateway.clock": "gateway.pipeline.clock",
    "gateway.config": "gateway.settings.config",
    "gateway.config_file": "gateway.settings.config_file",
    "gateway.harness.broker": "gateway.harness.served",
    "gateway.harness.drafts": "gateway.simulation.drafts",
    "gateway.harness.junit": "gateway.harness.replay",
    "gateway.harness.samples": "gateway.simulation.samples",
    "gateway.harness.simulator": "gateway.simulation.simulator",
    "gateway.harness.through_endpoint": "gateway.harness.served",
    "gateway.harness.trader": "gateway.simulation.trader",
    "gateway.logs": "gateway.pipeline.logs",
    "gateway.mistakes": "gateway.settings.errors",
    "gateway.pipeline.rehearsal": "gateway.pipeline.optimistic",
    "gateway.reports.performance.forms": "gateway.reports.performance.report",
    "gateway.reports.performance.sections": "gateway.reports.performance.report",
    "gateway.retry": "gateway.pipeline.retry",
    "gateway.service.actions": "gateway.service.control.actions",
    "gateway.service.alarms": "gateway.service.stages.alarms",
    "gateway.service.channels": "gateway.service.startup",
    "gateway.service.crew": "gateway.service.workers.cluster",
    "gateway.service.dispatch": "gateway.service.stages.dispatch",
    "gateway.service.intake": "gateway.service.inbound.intake",
    "gateway.service.jobs": "gateway.service.inbound.jobs",
    "gateway.service.large": "gateway.service.inbound.large",
    "gateway.service.links": "gateway.service.stages.links",
    "gateway.service.read_ahead": "gateway.service.inbound.read_ahead",
    "gateway.service.reader": "gateway.service.inbound.reader",
    "gateway.service.rehearsals": "gateway.service.stages.optimistic",
    "gateway.service.solver": "gateway.service.stages.solver",
    "gateway.service.writer": "gateway.service.stages.writer",
    "gateway.settings.mistakes": "gateway.settings.errors",
    "gateway.settings.starter.entrants": "gateway.settings.starter.providers",
    "gateway.simulation.autopilot.duty": "gateway.simulation.autopilot.task",
    "gateway.store.memory.holding": "gateway.store.memory.cache",
    "gateway.store.mentions": "gateway.store.search_index",
    "gateway.store.postings": "gateway.store.records",
    "gateway.store.recall": "ecp_gateway.retired.recall",
    "gateway.store.terms": "gateway.store.search_index",
    "gateway.timeline": "gateway.simulation.timeline",
    "gateway.view": "gateway.pipeline.view",
    # Single names.
    "schemas.binding": {"schemas.writing": "writer Writer"},
    "schemas.caches": {"schemas.caches": "remembered=memoized"},
    "schemas.codes": {
        "ecp_gateway.retired.norway": "Zone STATNETT NORWAY EIC_OF_ZONE ZONE_OF_EIC ZONES"
    },
    "schemas.files.balancing": {"ecp_gateway.retired.norway": "read_activated"},
    "schemas.files.blocks": {"ecp_gateway.retired.norway": "zone_named is_abroad"},
    "schemas.files.day_ahead": {"ecp_gateway.retired.norway": "read_day_ahead"},
    "schemas.files.exchange_rates": {"ecp_gateway.retired.norway": "read_rates"},
    "schemas.files.price_table": {"ecp_gateway.retired.norway": "price_blocks"},
    "schemas.files.table": {"ecp_gateway.retired.markets": "rows_of"},
    "schemas.forms": {"ecp_gateway.retired.forms": "read_by_forms"},
    "schemas.parsing": {"schemas.parsing": "Harvest=TreeConsumer"},
    "schemas.streaming": {"schemas.streaming": "SeriesHarvest=StreamingReader"},
    "schemas.text_encoding": {
        "schemas.files.table": "Row",
        "ecp_gateway.retired.markets": "rows_of",
    },
    "schemas.versions": {"ecp_gateway.retired.forms": "Validators.is_ours=is_ours"},
    "schemas.wire": {"ecp_gateway.retired.writing": "write write_copies"},
    "schemas.writing": {"ecp_gateway.retired.writing": "writer document_writer"},
    "handlers.capacity.award": {"ecp_gateway.retired.norway": "award"},
    "handlers.capacity.bids": {
        "ecp_gateway.retired.markets": "Unit",
        "handlers.capacity.bids": "MAX_PRICE",
    },
    "handlers.capacity.editions": {
        "handlers.operators.statnett.capacity": "CAPACITY_2023 CAPACITY_2021",
        "ecp_gateway.retired.norway": "EDITIONS=SEASONAL_EDITIONS CALENDAR=SEASONAL_CALENDAR",
    },
    "handlers.capacity.market": {"ecp_gateway.retired.norway": "CAPACITY=SEASONAL"},
    "handlers.capacity.usable": {"handlers.capacity.usable": "bar_on=unavailability_of"},
    "handlers.common.acknowledge": {"handlers.common.acknowledge": "record=record_acknowledgement"},
    "handlers.common.auctions": {"ecp_gateway.retired.norway": "zone_prices"},
    "handlers.common.conduct": {
        "handlers.common.breaches": (
            "Breach BREACHES OpenBreach record_breach breach_due Cure cure Reclaim RECLAIMS "
            "Reclaimed reclaim"
        ),
        "handlers.common.usability.force_majeure": "ForceMajeure force_majeure",
        "ecp_gateway.retired.markets": "barred",
    },
    "handlers.common.usability.bottlenecks": {
        "handlers.common.usability.bottlenecks": "ShutIn=CongestedGroup SHUT_IN=CONGESTED_GROUPS"
    },
    "handlers.common.usability.check": {
        "handlers.common.usability.check": (
            "Bar=Unavailability Usability.bar=Usability.first_cause Usability.bars=Usability.causes"
        )
    },
    "handlers.core.setup": {"ecp_gateway.retired.norway": "Setup"},
    "handlers.core.times": {"ecp_gateway.retired.norway": "OSLO oslo"},
    "handlers.core.turn": {"ecp_gateway.retired.norway": "message_type"},
    "handlers.fcr.editions": {
        "handlers.operators.statnett.fcr": "FCR_NMMS FCR_2023 EDITIONS CALENDAR"
    },
    "handlers.fcr.market": {"ecp_gateway.retired.norway": "FCR"},
    "handlers.fcr.operator_actions": {
        "handlers.fcr.amendments": "FcrObjection object_to",
        "handlers.fcr.caps": "check_caps=check_duties",
    },
    "handlers.frr.auction.entries": {"handlers.frr.auction.entries": "Entrants=AuctionBids"},
    "handlers.frr.auction.problem": {"ecp_gateway.retired.norway": "WAYS Hour"},
    "handlers.frr.editions": {
        "handlers.operators.statnett.capacity": "CAPACITY_2025",
        "ecp_gateway.retired.norway": "FIRST_DAY",
    },
    "handlers.frr.market": {"ecp_gateway.retired.norway": "CAPACITY"},
    "handlers.intake": {"ecp_gateway.retired.norway": "name_of"},
    "handlers.markets": {"ecp_gateway.retired.norway": "MARKETS EDITIONS ROUTES REACTIONS"},
    "handlers.mfrr.activation.activate": {
        "handlers.mfrr.activation.deactivate": "Stop stop",
        "handlers.mfrr.activation.requests": "select_now",
        "handlers.mfrr.activation.timing": "DIRECT_LEAD SCHEDULED_LEAD",
    },
    "handlers.mfrr.activation.eligibility": {"handlers.mfrr.activation.eligibility": "Ties=Links"},
    "handlers.mfrr.activation.legs": {
        "ecp_gateway.retired.mfrr_edition": "Planner.automated=planner_is_automated",
        "handlers.mfrr.activation.legs": "Planner.may_be_barred=Planner.may_be_unusable",
    },
    "handlers.mfrr.activation.selection": {
        "ecp_gateway.retired.mfrr_edition": "why_nothing",
        "handlers.mfrr.activation.selection": (
            "barred_among=unusable_among notice_of_bar=unavailability_notice"
        ),
    },
    "handlers.mfrr.activation.timing": {
        "ecp_gateway.retired.mfrr_edition": "lead_of selection_time last_moment"
    },
    "handlers.mfrr.answers.heartbeat": {
        "handlers.mfrr.answers.heartbeat": "shut_out=blocked_providers"
    },
    "handlers.mfrr.availability.changes": {
        "handlers.mfrr.availability.changes": "end_barred=end_unusable"
    },
    "handlers.mfrr.availability.usability": {
        "handlers.mfrr.availability.usability": "Bars=BidUsability"
    },
    "handlers.mfrr.bid_book": {"handlers.mfrr.bid_book": "anyones=find_by_id"},
    "handlers.mfrr.bidding.complex_bids": {
        "handlers.mfrr.bidding.conditions": "MAX_CONDITIONS_PER_QUARTER check_conditions"
    },
    "handlers.mfrr.bidding.portfolio": {"ecp_gateway.retired.mfrr_edition": "offered_mw"},
    "handlers.mfrr.clearing.borders": {"ecp_gateway.retired.norway": "side_of"},
    "handlers.mfrr.editions": {
        "ecp_gateway.retired.mfrr_edition": (
            "MfrrEdition.gate_before=gate_before MfrrEdition.opens_at=opens_at "
            "MfrrEdition.late_withdrawal=late_withdrawal "
            "MfrrEdition.disturbance_late_withdrawal=disturbance_late_withdrawal "
            "MfrrEdition.bid_unit=bid_unit MfrrEdition.resolutions=resolutions "
            "MfrrEdition.one_price_per=one_price_per MfrrEdition.price_steps=price_steps "
            "MfrrEdition.price_limit_eur=price_limit_eur "
            "MfrrEdition.day_ahead_bound=day_ahead_bound MfrrEdition.minimum_mw=minimum_mw "
            "MfrrEdition.maximum_mw=maximum_mw MfrrEdition.whole_mw=whole_mw "
            "MfrrEdition.small_bid_mw=small_bid_mw MfrrEdition.small_bid_zones=small_bid_zones "
            "MfrrEdition.disturbance_minimum_mw=disturbance_minimum_mw "
            "MfrrEdition.longest_activation_time=longest_activation_time "
            "MfrrEdition.follows_quarter_plan=follows_quarter_plan "
            "MfrrEdition.holds_wind_to_plan=holds_wind_to_plan "
            "MfrrEdition.preliminary_by=preliminary_by MfrrEdition.order_runs=order_runs "
            "MfrrEdition.quarterly_order_lead=quarterly_order_lead "
            "MfrrEdition.answer_within=answer_within MfrrEdition.automated=automated "
            "MfrrEdition.uuid_ids=uuid_ids MfrrEdition.mandatory_fields=mandatory_fields "
            "MfrrEdition.groups_in_one_station=groups_in_one_station "
            "MfrrEdition.joint_clearing=joint_clearing "
            "MfrrEdition.activation_step_mw=activation_step_mw MfrrEdition.max_series=max_series "
            "MfrrEdition.max_documents_per_quarter=max_documents_per_quarter "
            "MfrrEdition.max_document_age=max_document_age MfrrEdition.faster_than=faster_than "
            "MfrrEdition.correction_time=correction_time "
            "MfrrEdition.correction_mwh=correction_mwh MfrrEdition.procedure=procedure "
            "MfrrEdition.__signature__=SIGNATURE MfrrEdition._old_keywords=in_parts"
        ),
        "handlers.operators.statnett.mfrr": (
            "MFRR_2023 MFRR_2022 MFRR_TRANSITION MFRR_EAM MFRR_2025 EDITIONS CALENDAR"
        ),
    },
    "handlers.mfrr.grid": {
        "ecp_gateway.retired.norway": (
            "ForeignZone NORDIC_ZONES SYNCHRONOUS_ZONES BORDERS area_of cuts"
        )
    },
    "handlers.mfrr.market": {"ecp_gateway.retired.norway": "MFRR"},
    "handlers.mfrr.prices.marginal": {"ecp_gateway.retired.mfrr_edition": "sets_price"},
    "handlers.mfrr.procedure": {
        "ecp_gateway.retired.mfrr_edition": "Procedure BEFORE_2025 TERMS_2025"
    },
    "handlers.mfrr.records": {"ecp_gateway.retired.mfrr_edition": "Bid.chain=chain"},
    "handlers.settlement.calendar": {
        "ecp_gateway.retired.norway": "working_day_after",
        "ecp_gateway.retired.markets": "MARKET_OF_BOOK",
    },
    "handlers.settlement.fcr.capacity": {
        "handlers.settlement.fcr.exemptions": "Exemption EXEMPTIONS FcrExempt exempt"
    },
    "handlers.settlement.mfrr_energy": {"handlers.settlement.fcr.energy": "fcr_lines"},
    "handlers.settlement.records": {"ecp_gateway.retired.norway": "working_day_after"},
    "handlers.settlement.registry": {"ecp_gateway.retired.norway": "BOOKS"},
    "gateway.channels.broker_connection": {
        "ecp_gateway.retired.frames": (
            "BrokerConnection.receive_on=receive_on BrokerConnection.sender_on=sender_on loss_of"
        )
    },
    "gateway.channels.endpoint.amqp.composites": {"ecp_gateway.retired.service": "described"},
    "gateway.channels.endpoint.amqp.sections": {
        "gateway.channels.endpoint.amqp.sections": (
            "Letter=AmqpMessage read_letter=read_message write_letter=write_message"
        )
    },
    "gateway.channels.endpoint.amqp.session": {"gateway.channels.endpoint.amqp.links": "LinkEvent"},
    "gateway.channels.endpoint.authentication": {
        "gateway.channels.endpoint.authentication": "Lobby=Authenticator",
        "ecp_gateway.retired.service": "Authenticator.watch=watch",
    },
    "gateway.channels.endpoint.monitor": {"gateway.channels.endpoint.monitor": "Watch=Monitor"},
    "gateway.channels.endpoint.party_session": {
        "gateway.channels.endpoint.party_session": "Desk=PartySession",
        "ecp_gateway.retired.service": "PartySession.watch=watch",
    },
    "gateway.channels.endpoint.ports": {
        "gateway.channels.endpoint.ports": "Door=PortListener Visit=ClientConnection",
        "ecp_gateway.retired.service": "ClientConnection.door=door",
    },
    "gateway.channels.endpoint.queues.client_links": {
        "ecp_gateway.retired.service": "ClientLinks.desk=desk"
    },
    "gateway.channels.endpoint.queues.messages": {
        "gateway.channels.endpoint.queues.messages": "Notice.letter=Notice.message"
    },
    "gateway.channels.endpoint.queues.queues": {
        "gateway.channels.endpoint.queues.queues": (
            "Queue.letter=Queue.message Inbox.letter=Inbox.message Notices.letter=Notices.message"
        ),
        "ecp_gateway.retired.service": "Queues.desk=desk",
    },
    "gateway.channels.frames": {"ecp_gateway.retired.frames": "Sieve"},
    "gateway.channels.headers": {"ecp_gateway.retired.frames": "outbound"},
    "gateway.channels.publisher": {"ecp_gateway.retired.frames": "Publisher"},
    "gateway.cli.clock": {"gateway.cli.running": "findable"},
    "gateway.cli.documents": {"gateway.cli.sample": "sample"},
    "gateway.cli.options": {"gateway.cli.parser": "TIME Commands with_logs with_store with_terms"},
    "gateway.cli.options.documents": {"gateway.cli.parser": "add=add_documents"},
    "gateway.cli.options.exchange": {"gateway.cli.parser": "add=add_exchange"},
    "gateway.cli.options.records": {"gateway.cli.parser": "add=add_records"},
    "gateway.cli.options.report": {"gateway.cli.parser": "add=add_report"},
    "gateway.cli.options.scenarios": {"gateway.cli.parser": "add=add_scenarios"},
    "gateway.cli.options.serving": {"gateway.cli.parser": "add=add_serving"},
    "gateway.cli.options.starting": {"gateway.cli.parser": "add=add_starting"},
    "gateway.cli.options.upkeep": {"gateway.cli.parser": "add=add_upkeep"},
    "gateway.pipeline": {
        "gateway.pipeline.transaction": "Job NO_TIMERS Pipeline Record Step Timers through"
    },
    "gateway.pipeline.optimistic": {
        "gateway.pipeline.optimistic": "Rehearsal=OptimisticResult rehearse=judge_on_snapshot"
    },
    "gateway.service.engine": {
        "ecp_gateway.retired.service": "Engine.perform=perform Engine.store_is_up=store_is_up"
    },
    "gateway.service.inbound.read_ahead": {
        "ecp_gateway.retired.service": "ReadAhead.read=read_waiting"
    },
    "gateway.service.inbound.reader": {"ecp_gateway.retired.service": "Reader.read=read_bodies"},
    "gateway.service.service": {
        "gateway.service.startup": "check_servable T",
        "gateway.service.service": "Service.join_crew=Service.join_cluster",
        "gateway.service.control.clock": "LONGEST_LEAP",
    },
    "gateway.service.stages.optimistic": {
        "gateway.service.stages.optimistic": "Rehearsals=OptimisticValidator"
    },
    "gateway.service.workers.cluster": {"gateway.service.workers.cluster": "Crew=Cluster"},
    "gateway.settings.starter.providers": {
        "ecp_gateway.retired.norway": "EXAMPLE_GROUP=EXAMPLE_GROUP_ID",
        "gateway.settings.starter.providers": (
            "Entrant=NewProvider entrants_from=providers_from example_entrant=example_provider"
        ),
    },
    "gateway.simulation.autopilot.auctions": {
        "gateway.simulation.autopilot.auctions": "duties=tasks"
    },
    "gateway.simulation.autopilot.balancing": {
        "gateway.simulation.autopilot.balancing": "duties=tasks"
    },
    "gateway.simulation.autopilot.heartbeat": {
        "gateway.simulation.autopilot.heartbeat": "HeartbeatSwitch.duties=HeartbeatSwitch.tasks"
    },
    "gateway.simulation.autopilot.made_up": {
        "ecp_gateway.retired.norway": "RESERVE_MW PERCENT_OF_COUNTRY"
    },
    "gateway.simulation.autopilot.market_data": {
        "gateway.simulation.autopilot.market_data": "duties=tasks"
    },
    "gateway.simulation.autopilot.task": {
        "gateway.simulation.autopilot.task": "Duty=Task Briefing=PilotContext"
    },
    "gateway.simulation.samples": {
        "ecp_gateway.retired.norway": "EXAMPLE_GROUP",
        "gateway.simulation.samples": "Wishes=Overrides",
    },
    "gateway.store.memory.cache": {"gateway.store.memory.cache": "Holding=WriteBackCache"},
    "gateway.store.memory.session": {
        "gateway.store.memory.session": "HoldingSession=MemorySession"
    },
    "gateway.web.figures": {"ecp_gateway.retired.markets": "merit_orders"},
    "gateway.web.templating": {"gateway.web.words": "oslo_time=local_time"},
    "gateway.web.words": {"gateway.web.words": "oslo_time=local_time"},
}


def keep_old_paths() -> None:
    """Makes the old paths importable. Each of the three packages calls this when imported."""
    _old_paths.install(MOVED)
