"""ECP's and EDX's queues, on the AMQP 1.0 of `amqp`. `listener` is the shell that does its I/O."""
