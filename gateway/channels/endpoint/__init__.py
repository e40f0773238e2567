"""The gateway as each party's own ECP endpoint or EDX toolbox. Start at `channel.py`."""
