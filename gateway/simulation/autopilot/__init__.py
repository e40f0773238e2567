"""The operator that the gateway can play. It only takes actions, which the journal keeps.

`pilot` keeps the agenda. Each other file gives the duties of one part of the operator's work, but
for `made_up` and `history`, which give the figures.
"""
