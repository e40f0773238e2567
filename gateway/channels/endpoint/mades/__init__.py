"""The MADES web service. `soap`, `mtom` and `wsdl` do no I/O; `listener` is the shell that does."""
