"""The commands that run the gateway, and act on it."""

from pathlib import Path

from gateway.cli.options import Commands, with_logs


def add(commands: Commands) -> None:
    made = commands.add(
        "serve",
        "serve:serve",
        "run the gateway until SIGTERM or Ctrl-C",
        """\
        ecp-gateway serve --config gateway.toml
        Without [amqp], documents go through folders. See docs/configuration.md.""",
    )
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
    made.add_argument(
        "--hold-timers",
        action="store_true",
        help="fire no timer until `timers --release`; for a restored backup",
    )
    with_logs(made)

    commands.add(
        "act", "act:act", "take an operator's action; `act --help` lists them", "", add_help=False
    )

    made = commands.add(
        "retry",
        "act:retry",
        "list the inputs that were set aside, or retry some",
        "ecp-gateway retry 1042 --config gateway.toml",
    )
    made.add_argument("entries", nargs="*", type=int, metavar="ENTRY")
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
