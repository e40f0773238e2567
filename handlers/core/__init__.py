"""What every handler is made of: the turn, rules, stored state, the register and the operator."""
