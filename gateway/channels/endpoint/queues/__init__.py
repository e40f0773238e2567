"""The queues of ECP and EDX, on top of the `amqp` package. Only `listener` does I/O."""
