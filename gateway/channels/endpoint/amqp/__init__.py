"""The listening side of AMQP 1.0 (OASIS, 2012), without I/O and without a word of ECP.

From the bottom up: `codec`, `composites`, `frames` and `sections`, `links`, `session`,
`connection`. A number such as 2.6.7 is a section of the standard.
"""
