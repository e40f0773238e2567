"""Starts an ecp-gateway sandbox, or attaches to a gateway that runs, and trades in its markets."""

from ecp_gateway_client.connection import GatewayError
from ecp_gateway_client.documents import Answer, Document, Finding
from ecp_gateway_client.market import Market, Report, Statement, attach
from ecp_gateway_client.sandbox import Sandbox, Starter, start

__all__ = [
    "Answer",
    "Document",
    "Finding",
    "GatewayError",
    "Market",
    "Report",
    "Sandbox",
    "Starter",
    "Statement",
    "attach",
    "start",
]
