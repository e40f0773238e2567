"""The frames that carry documents to and from RabbitMQ (AMQP 0-9-1, 2.3.5 and 4.2).

aiormq runs the connection: logging in, channels, queues, heartbeats and closing. But it spends a
task and several queues on each message, which comes to as much as judging a small document. So
deliveries, publications and their confirmations go past it. pamqp still encodes their properties.
"""
