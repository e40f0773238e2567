"""Names of earlier releases that the product no longer needs, as thin adapters over today's code.

`ecp_gateway.moved` leads the old import paths here. The product itself never imports this package.
"""
