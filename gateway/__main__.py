"""`python -m gateway` is `ecp-gateway`."""

from gateway.cli import main

raise SystemExit(main())
