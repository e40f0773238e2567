"""What every handler is made of: rules, state, actions, the register, and one turn."""
