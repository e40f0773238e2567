"""The autopilot, which plays the operator. It only takes actions, which the journal keeps.

`pilot` keeps the agenda. `made_up` and `history` give the figures. Each other file lists the tasks
of one part of the operator's work.
"""
