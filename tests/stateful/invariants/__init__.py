"""What must hold in every week. Each invariant yields a sentence for each time that it does not.

They are worked out from the steps that were played, the stored rows and the bytes that were sent.
None asks the gateway's own rules.
"""

EACH_INPUT, EACH_DAY, AT_THE_END = [], [], []
"""Functions of the game and the event, of the game, and of the game when all is final."""
PLAYED_AGAIN = []
"""Functions of the finished game that play it anew, and so cost as much as it did."""


def holds(moment):
    def register(invariant):
        moment.append(invariant)
        return invariant

    return register
