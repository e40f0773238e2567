"""The MADES web service, which is ECP's SOAP interface. Only `listener` and `http` do I/O."""
