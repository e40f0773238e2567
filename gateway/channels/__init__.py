"""How documents travel: AMQP, or a folder."""
