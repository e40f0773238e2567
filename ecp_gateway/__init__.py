"""What stands outside the layers: the installed command, and the old import paths."""
