"""The commands that stand in for a provider's system."""

from pathlib import Path

from gateway.cli.options import Commands, with_store

_PARTY = "a provider or agent; default the first provider that is not simulated"


def add(commands: Commands) -> None:
    made = commands.add(
        "send",
        "exchange:send",
        "send documents to a running sandbox by hand, and show each verdict",
        """\
        ecp-gateway send bid.xml --config gateway.toml
        ecp-gateway sample plan --config gateway.toml | ecp-gateway send - --config gateway.toml""",
    )
    made.add_argument("files", nargs="+", type=Path, metavar="FILE", help="- is standard input")
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
    made.add_argument("--party", metavar="ID", help=_PARTY)

    made = commands.add(
        "inbox",
        "exchange:inbox",
        "list the latest documents sent to a party, or print one",
        """\
        ecp-gateway inbox --config gateway.toml
        ecp-gateway inbox --type A39 --xml --config gateway.toml > order.xml
        It takes nothing from the queues, so your own system still gets every document.""",
    )
    with_store(made)
    made.add_argument("--party", metavar="ID", help=_PARTY)
    made.add_argument("--type", metavar="CODE", help="how the message type ends, as A39 or ACK")
    made.add_argument("--xml", action="store_true", help="print the latest one, not the list")
