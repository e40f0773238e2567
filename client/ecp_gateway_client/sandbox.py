"""Starts `ecp-gateway sandbox` as a child process, in a folder of its own."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Protocol

from ecp_gateway_client.connection import GatewayError
from ecp_gateway_client.market import Market, Time

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def _gateway() -> list[str]:
    """Find the gateway's command: in `ECP_GATEWAY`, on PATH, or beside this Python.

    `ECP_GATEWAY` is the program's path, or a command such as "pipx run ecp-gateway".
    """
    given = os.environ.get("ECP_GATEWAY")
    if given:
        command = [given] if shutil.which(given) else shlex.split(given)
        if not command or not shutil.which(command[0]):
            raise GatewayError(f"ECP_GATEWAY is {given}, which is no program that can be run")
        return command
    beside_python = str(Path(sys.executable).parent)
    found = shutil.which("ecp-gateway") or shutil.which("ecp-gateway", path=beside_python)
    if found is None:
        raise GatewayError(
            "ecp-gateway is not on PATH; install it, or set ECP_GATEWAY to the program's path"
        )
    return [found]


class _Process:
    """A running `ecp-gateway sandbox`.

    Its output goes to files, since a full pipe would stall it.
    """

    def __init__(self, options: Sequence[str], folder: Path | None) -> None:
        command = _gateway()
        self._scratch = tempfile.TemporaryDirectory(prefix="ecp-sandbox-")
        scratch = Path(self._scratch.name)
        self.folder, self._output, self._log = (
            folder or scratch / "market",
            scratch / "out",
            scratch / "log",
        )
        self._last_log = ""
        keeper = [sys.executable, "-I", str(Path(__file__).with_name("keeper.py"))]
        with self._output.open("wb") as output, self._log.open("wb") as log:
            self._keeper = subprocess.Popen(
                [*keeper, *command, "sandbox", str(self.folder), "--json", *options],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=log,
                start_new_session=True,
            )

    def log(self) -> str:
        return self._log.read_text("utf-8", "replace") if self._log.exists() else self._last_log

    def ready(self, seconds: float) -> dict[str, Any]:
        """Wait for the line of JSON that the sandbox prints when it is ready, and return it."""
        deadline = time.monotonic() + seconds
        while b"\n" not in (output := self._output.read_bytes()):
            if (status := self._keeper.poll()) is not None:
                raise GatewayError(f"the gateway ended with status {status}:\n{self.log()}")
            if time.monotonic() > deadline:
                raise GatewayError(f"the gateway was not ready in {seconds:g} s:\n{self.log()}")
            time.sleep(0.02)
        try:
            return dict(json.loads(output.partition(b"\n")[0]))
        except ValueError:
            raise GatewayError(f"the gateway printed no JSON, but {output[:200]!r}") from None

    def stop(self) -> None:
        if self._keeper.stdin:
            self._keeper.stdin.close()
        self._keeper.wait()
        self._last_log = self.log()
        self._scratch.cleanup()


class Sandbox(Market):
    """A market with a gateway of its own, which stops when this is closed. `start` makes one."""

    def __init__(self, process: _Process, ready: dict[str, Any]) -> None:
        addresses = {
            "party": ready["party"],
            "amqp_url": ready["amqp"],
            "mades_url": ready["mades"],
        }
        super().__init__(ready["console"], ready["token"], ready["provider"], **addresses)
        self.config = Path(ready["config"])
        """The configuration file, for commands such as `ecp-gateway trace ID --config FILE`."""
        self._process = process

    def log(self) -> str:
        """Return what the gateway has logged. This also works after it has stopped."""
        return self._process.log()

    def close(self) -> None:
        super().close()
        self._process.stop()


def start(
    *,
    register_from: Files = (),
    clock: Time | None = None,
    seed: int | None = None,
    rivals: int | None = None,
    activate: Literal["merit", "every-bid"] | None = None,
    folder: str | os.PathLike[str] | None = None,
    ready_seconds: float = 120,
) -> Sandbox:
    """Start a sandbox, and return once it is ready. The keys are those of `ecp-gateway sandbox`.

    Without `clock`, time is real. Without `folder`, nothing is kept.
    """
    files = [register_from] if isinstance(register_from, str | os.PathLike) else register_from
    options = ["--from", *(str(Path(file).absolute()) for file in files)] if files else []
    time_given = clock.isoformat() if isinstance(clock, datetime) else clock
    named = {"clock": time_given, "seed": seed, "rivals": rivals, "activate": activate}
    options += [f"--{name}={value}" for name, value in named.items() if value is not None]
    process = _Process(options, None if folder is None else Path(folder).absolute())
    try:
        return Sandbox(process, process.ready(ready_seconds))
    except BaseException:
        process.stop()
        raise


class Starter(Protocol):
    """The type of the fixture `ecp_sandbox`."""

    def __call__(
        self,
        *,
        register_from: Files = ...,
        clock: Time | None = ...,
        seed: int | None = ...,
        rivals: int | None = ...,
        activate: Literal["merit", "every-bid"] | None = ...,
        folder: str | os.PathLike[str] | None = ...,
        ready_seconds: float = ...,
    ) -> Sandbox: ...
