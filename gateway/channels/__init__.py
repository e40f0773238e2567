"""The transports between the parties and the service: RabbitMQ, folders and the ECP endpoint."""
