"""One call of an operation: its fields, checked against the contract, and its answer or fault."""

from typing import Any
from xml.etree.ElementTree import Element

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.envelopes import VALIDATION_ERROR, RefusalError, field
from gateway.channels.endpoint.mades.contract import OPERATIONS, SERVICES, TYPES, Field, Service
from gateway.channels.endpoint.mades.mtom import MediaType, invalid
from gateway.channels.endpoint.mades.soap import Answer, Exchange, Fields, split
from schemas.values import printable

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


class Call:
    def __init__(self, kind: MediaType, service: Service) -> None:
        self._exchange = Exchange(kind, service.namespace)
        self.operation = ""
        self.fields: dict[str, Any] = {}
        """The request's fields by name, at any depth. Empty, nil or missing text is None."""

    def read(self, body: bytes) -> None:
        """Parses a request. Its Body names the operation, as a SOAPAction is often wrong."""
        request = self._exchange.read(body)
        namespace, name = split(request.tag)
        operation = name.removesuffix("Request")
        if operation == name or operation not in OPERATIONS:
            known = ", ".join(f"{one}Request" for one in OPERATIONS)
            raise invalid(f"there is no request {printable(name, 80)}; use one of {known}")
        self.operation = operation
        if namespace not in (service.namespace for service in SERVICES):
            raise invalid(f"{name} must be in the namespace {self._exchange.namespace}")
        self._exchange.namespace = namespace
        self._read_fields(request, OPERATIONS[operation].request)

    def _read_fields(self, parent: Element, wanted: list[Field]) -> None:
        given, where = {child.tag: child for child in parent}, split(parent.tag)[1]
        names = [one.name for one in wanted]
        if unknown := [tag for tag in given if tag not in names]:
            fields = f"its fields are {', '.join(names)}, without a namespace"
            raise invalid(f"{where} has no field {printable(unknown[0], 120)}; {fields}")
        if len(given) < len(parent):
            raise invalid(f"{where} has one of its fields twice")
        for one in wanted:
            element = given.get(one.name)
            if element is None and not one.is_optional:
                raise invalid(f"{where} lacks its {one.name}")
            if element is not None and one.type in TYPES:
                self._read_fields(element, TYPES[one.type])
            else:
                self.fields[one.name] = None if element is None else self._value(element, one.type)

    def _value(self, element: Element, kind: str) -> Any:
        if kind == "base64Binary":
            if len(content := self._exchange.binary(element)) > limits.MESSAGE_BYTES:
                message = f"the content is larger than the limit of {limits.MESSAGE_BYTES} bytes"
                raise RefusalError(VALIDATION_ERROR, message)
            return content
        if len(element):
            raise invalid(f"{element.tag} must be text")
        text = field(element.tag, (element.text or "").strip())
        if kind == "boolean" and text not in _TRUTHS:
            raise invalid(f"{element.tag} must be true or false")
        return _TRUTHS[text or ""] if kind == "boolean" else text

    def answer(self, fields: Fields) -> Answer:
        return self._exchange.answer(f"{self.operation}Response", fields)

    def fault(self, refusal: RefusalError) -> Answer:
        """Makes a SOAP fault, with the operation's error element if the operation is known."""
        if not self.operation:
            return self._exchange.fault(refusal, None)
        subject = OPERATIONS[self.operation].subject
        fields = [
            ("errorCode", refusal.code),
            ("errorID", refusal.id),
            ("errorMessage", refusal.message),
            (subject, self.fields.get(subject)),
        ]
        return self._exchange.fault(refusal, (f"{self.operation}Error", fields))
