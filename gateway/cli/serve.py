"""The command `serve`, which runs the gateway until it is stopped."""

import asyncio
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import AsyncExitStack

from gateway.cli.running import findable
from gateway.pipeline import logs
from gateway.pipeline.logs import log
from gateway.service.allocator import limit_heaps, spare_what_is_loaded
from gateway.service.service import Service, running
from gateway.settings.config import Config, load_config
from gateway.settings.errors import redact
from handlers.core.times import day_of, show

OnReady = Callable[[Service, str | None], None]
"""Called when the service is ready, with it and with the console's address if there is one."""


def serve(call: Namespace) -> int:
    logs.configure(call.log_level or "info", call.log_format)
    return serve_config(load_config(call.config), timers_held=call.hold_timers)


def serve_config(config: Config, on_ready: OnReady | None = None, timers_held: bool = False) -> int:
    """Serve until SIGTERM or Ctrl-C. Returns the exit status, which is 70 if a task failed."""
    # The writer's thread releases the GIL at each query, and must get it back from a busy solver.
    sys.setswitchinterval(0.001)
    limit_heaps()
    return asyncio.run(_serve(config, on_ready or _print_how_to_begin, timers_held))


async def _serve(config: Config, on_ready: OnReady, timers_held: bool) -> int:
    stopping = asyncio.Event()
    async with AsyncExitStack() as stack:
        service = await stack.enter_async_context(running(config, timers_held))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
        console = None
        if config.file.console:
            from gateway.web.server import listening

            console = await stack.enter_async_context(listening(service, config.file.console))
        editions = [edition.name for edition in config.editions.values()]
        log.info(
            "started",
            store=redact(config.file.store.url),
            editions=editions,
            virtual_clock=service.clock.is_virtual,
        )
        for warning in config.ended_defaults(day_of(service.clock.now())):
            log.warning("terms.ended", message=warning)
        stack.enter_context(findable(service, console))
        spare_what_is_loaded()
        on_ready(service, console)
        service.engine.solver.load()
        stop = asyncio.create_task(stopping.wait())
        await asyncio.wait([stop, *service.tasks], return_when=asyncio.FIRST_COMPLETED)
        stop.cancel()
        failures = [task.exception() for task in service.tasks if task.done()]
        for failure in filter(None, failures):
            log.error("failed", error=type(failure).__name__, frames=logs.frames_of(failure))
        log.info("stopping")
    log.info("stopped")
    return 70 if failures else 0


def _print_how_to_begin(service: Service, console: str | None) -> None:
    party = min(service.parties, default=None, key=service.config.parties.index)
    lines = _how_to_send(service, party)
    print("\n".join([*lines, f"Console: {console}"] if console else lines), flush=True)


def _how_to_send(service: Service, party: str | None) -> list[str]:
    """Return the lines that tell how this party can send a first bid over its channel."""
    config, clock = service.config, service.clock
    if party is None:
        return ["Every provider is simulated."]
    at = f" --at {show(clock.now())}" if clock.is_virtual else ""
    command = sys.argv[0] if sys.argv[0].endswith("ecp-gateway") else "ecp-gateway"
    sample = f"{command} sample mfrr-bid --provider {party}{at}"
    sample += f" --config {config.source}" if config.source.endswith(".toml") else ""
    if service.endpoint and config.file.endpoint and party in config.file.endpoint.party:
        urls = " or ".join(filter(None, service.endpoint.urls(party)))
        return [
            f"To bid, let {party}'s ECP client send the output of this to {urls}:",
            f"  {sample}",
        ]
    if config.file.amqp:
        from gateway.channels.endpoints import queues_of

        queues = queues_of(config, config.file.amqp)[party]
        return [
            f"To send a bid, publish the output of this to {queues.outbox}:",
            f"  {sample}",
            f"The answer comes to {queues.inbox}.",
        ]
    folder = os.path.relpath(config.folder / config.file.folder.path / party)
    return [
        "To send a bid:",
        f"  {sample} > {folder}/outbox/bid.xml",
        f"The answer comes to {folder}/inbox/.",
    ]
