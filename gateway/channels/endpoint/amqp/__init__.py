"""The server side of AMQP 1.0 (OASIS, 2012). It does no I/O, and knows nothing of ECP.

From the bottom up: `codec`, `composites`, `frames` and `sections`, `links`, `session`,
`connection`. A number such as 2.6.7 is a section of the standard.
"""
