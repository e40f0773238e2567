"""The commands that a new user begins with."""

from argparse import ArgumentParser
from pathlib import Path

from gateway.cli.options import TIME, Commands, with_logs


def _with_register(made: ArgumentParser) -> None:
    made.add_argument(
        "--from",
        dest="files",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="documents of your own, which give the provider's id, groups and zones",
    )


def add(commands: Commands) -> None:
    made = commands.add(
        "sandbox",
        "sandbox:sandbox",
        "run today's markets, with an operator and rivals, for your system to trade in",
        """\
        ecp-gateway sandbox --from my-bids.xml
        ecp-gateway sandbox market --clock 2026-01-13T14:00+01:00 --activate every-bid
        It does `init` if DIR has no gateway.toml, and writes these options into that file.""",
    )
    made.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default a temporary one")
    _with_register(made)
    made.add_argument("--clock", metavar="TIME", help=f"make time virtual, from {TIME}")
    made.add_argument("--seed", type=int, metavar="N", help="for all that is made up; default 1")
    made.add_argument("--rivals", type=int, metavar="N", help="simulated providers; default 3")
    made.add_argument(
        "--activate", choices=("merit", "every-bid"), help="every-bid orders each bid of yours"
    )
    made.add_argument("--json", action="store_true", help="print one line of JSON when ready")
    with_logs(made)

    made = commands.add(
        "init",
        "sandbox:init",
        "write a commented configuration and an example scenario",
        """\
        ecp-gateway init market --from my-bids.xml
        ecp-gateway replay market/scenario.toml""",
    )
    made.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR")
    _with_register(made)
    made.add_argument(
        "--examples", action="store_true", help="also copy out docs/, examples/ and fixtures/"
    )

    made = commands.add(
        "clock",
        "clock:clock",
        "show the gateway's time, or move a virtual clock",
        """\
        ecp-gateway clock --by 15m --config gateway.toml
        ecp-gateway clock --to 2026-01-14T10:00+01:00 --config gateway.toml
        It returns when all that falls due on the way has happened.""",
    )
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
    move = made.add_mutually_exclusive_group()
    move.add_argument("--to", metavar="TIME", help=TIME)
    move.add_argument("--by", metavar="LENGTH", help="such as 90s, 15m, 1h30m or 2d")
