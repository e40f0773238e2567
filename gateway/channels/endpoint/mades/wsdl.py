"""Writes the service's WSDL from `contract`."""

from typing import Any

from lxml import etree
from lxml.builder import ElementMaker

from gateway.channels.endpoint.mades.contract import OPERATIONS, STATES, TYPES, Field, Service

_PREFIXES = {
    "wsdl": "http://schemas.xmlsoap.org/wsdl/",
    "xsd": "http://www.w3.org/2001/XMLSchema",
    "soap11": "http://schemas.xmlsoap.org/wsdl/soap/",
    "soap12": "http://schemas.xmlsoap.org/wsdl/soap12/",
}
_WSDL, _XSD, _SOAP_11, _SOAP_12 = (ElementMaker(namespace=name) for name in _PREFIXES.values())
_BINDINGS = {"SOAP11": _SOAP_11, "SOAP12": _SOAP_12}
_MESSAGES = {"Request": "Request", "Response": "Response", "Fault": "Error"}
"""How the name of each of an operation's messages ends, and how that of its element ends."""


def wsdl(service: Service, origin: str) -> bytes:
    """Writes the WSDL. `origin` is the scheme, host and port that the client used."""
    name, address = service.name, origin + service.path
    root = ElementMaker(namespace=_PREFIXES["wsdl"], nsmap=_PREFIXES | {"tns": service.namespace})
    ports = [
        _WSDL.port(soap.address(location=address), name=name + end, binding=f"tns:{name}{end}")
        for end, soap in _BINDINGS.items()
    ]
    definitions = root.definitions(
        _WSDL.types(_XSD.schema(*_schema(), targetNamespace=service.namespace)),
        *(_message(operation, end) for operation in OPERATIONS for end in _MESSAGES),
        _WSDL.portType(*map(_abstract, OPERATIONS), name=name),
        *(_binding(service, end, soap) for end, soap in _BINDINGS.items()),
        _WSDL.service(*ports, name=f"{name}Service"),
        name=name,
        targetNamespace=service.namespace,
    )
    return etree.tostring(definitions, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _schema() -> list[Any]:
    elements = [
        _XSD.element(_XSD.complexType(_sequence(fields)), name=name + end)
        for name, one in OPERATIONS.items()
        for end, fields in zip(
            _MESSAGES.values(), (one.request, one.response, one.error), strict=True
        )
    ]
    types = [_XSD.complexType(_sequence(fields), name=name) for name, fields in TYPES.items()]
    states = [
        _XSD.simpleType(
            _XSD.restriction(*(_XSD.enumeration(value=one) for one in values), base="xsd:string"),
            name=name,
        )
        for name, values in STATES.items()
    ]
    return elements + types + states


def _sequence(fields: list[Field]) -> Any:
    def element(field: Field) -> Any:
        prefix = "tns" if field.type in TYPES or field.type in STATES else "xsd"
        return _XSD.element(
            {"name": field.name, "type": f"{prefix}:{field.type}"}
            | ({"minOccurs": "0"} if field.is_optional else {})
            | ({"maxOccurs": "unbounded"} if field.repeats else {})
            | ({"nillable": "true"} if field.is_nillable else {})
        )

    return _XSD.sequence(*map(element, fields))


def _message(operation: str, end: str) -> Any:
    name = "fault" if end == "Fault" else "parameters"
    part = _WSDL.part(name=name, element=f"tns:{operation}{_MESSAGES[end]}")
    return _WSDL.message(part, name=operation + end)


def _abstract(operation: str) -> Any:
    return _WSDL.operation(
        _WSDL.input(message=f"tns:{operation}Request"),
        _WSDL.output(message=f"tns:{operation}Response"),
        _WSDL.fault(name=f"{operation}Error", message=f"tns:{operation}Fault"),
        name=operation,
    )


def _binding(service: Service, end: str, soap: Any) -> Any:
    operations = [
        _WSDL.operation(
            soap.operation(soapAction=service.namespace + name),
            _WSDL.input(soap.body(use="literal")),
            _WSDL.output(soap.body(use="literal")),
            _WSDL.fault(soap.fault(use="literal", name=f"{name}Error"), name=f"{name}Error"),
            name=name,
        )
        for name in OPERATIONS
    ]
    transport = soap.binding(style="document", transport="http://schemas.xmlsoap.org/soap/http")
    return _WSDL.binding(
        transport, *operations, name=service.name + end, type=f"tns:{service.name}"
    )
