"""MADES on a real `serve`, in envelopes written out by hand."""

import email
import email.policy
from base64 import b64decode, b64encode
from functools import cache

import httpx
import pytest
from lxml import etree

from tests.support.endpoint import login
from tests.support.site import bids
from tests.support.tools import reference, texts

EDX = ("/ws/madesInWSInterface", "http://mades.entsoe.eu/")
ECP = ("/ECP_MODULE/services/ECPEndpointService", "http://ecp.entso-e.eu/")
SOAP_11 = ("http://schemas.xmlsoap.org/soap/envelope/", "text/xml")
SOAP_12 = ("http://www.w3.org/2003/05/soap-envelope", "application/soap+xml")
XOP = '<x:Include xmlns:x="http://www.w3.org/2004/08/xop/include" href="{}"/>'
RECEIVE = "<businessType>{}</businessType><downloadMessage>{}</downloadMessage>"
TEST = "<receiverCode>SERVICE-ANY</receiverCode>"


@cache
def official_wsdl(namespace):
    (file,) = reference("ecp/MadesEndpoint.wsdl")
    return etree.fromstring(file.read_bytes().replace(EDX[1].encode(), namespace.encode()))


def validate(element):
    schema = official_wsdl(etree.QName(element).namespace).find(".//{*}schema")
    etree.XMLSchema(etree.fromstring(etree.tostring(schema))).assertValid(element)


def envelope(operation, inside, namespace=EDX[1], soap=SOAP_12[0], header=""):
    request = f'<m:{operation}Request xmlns:m="{namespace}">{inside}</m:{operation}Request>'
    return f'<s:Envelope xmlns:s="{soap}">{header}<s:Body>{request}</s:Body></s:Envelope>'.encode()


def message(content, more=""):
    content = content if isinstance(content, str) else b64encode(content).decode()
    fields = f"{TEST}<businessType>NBM-ANY</businessType><content>{content}</content>{more}"
    return f"<message>{fields}</message>"


def multipart(*parts, start="root"):
    kind = f'multipart/related; type="application/xop+xml"; start="<{start}>"; boundary="b:1"'
    body = b"".join(
        b"\r\n--b:1\r\nContent-ID: <%s>\r\n\r\n%s" % (name.encode(), data) for name, data in parts
    )
    return body + b"\r\n--b:1--\r\n", kind


@pytest.fixture
def post(shared, party):
    def post(body, kind=SOAP_12[1], path=EDX[0], **headers):
        return client.post(path, content=body, headers={"Content-Type": kind, **headers})

    url = shared.mades_url
    with httpx.Client(base_url=url, auth=login(party), timeout=60, trust_env=False) as client:
        yield post


@pytest.mark.parametrize("soap", [SOAP_11, SOAP_12], ids=["1.1", "1.2"])
@pytest.mark.parametrize("service", [EDX, ECP], ids=["EDX", "ECP"])
def test_all_five_operations_and_their_faults_follow_the_real_schema(post, party, service, soap):
    def call(operation, inside, status=200):
        body = envelope(operation, inside, service[1], soap[0])
        response = post(body, soap[1], f"{service[0]}/", SOAPAction="wrong")
        assert response.status_code == status
        assert response.headers["content-type"] == f"{soap[1]}; charset=utf-8"
        (answer,) = etree.fromstring(response.content).find(f"{{{soap[0]}}}Body")
        if status == 500:
            is_11 = soap is SOAP_11
            code = answer.findtext("faultcode" if is_11 else "{*}Code/{*}Value")
            assert code == f"{answer.prefix}:{'Client' if is_11 else 'Sender'}"
            (answer,) = answer.find("detail" if is_11 else f"{{{soap[0]}}}Detail")
        assert (
            answer.tag == f"{{{service[1]}}}{operation}{'Error' if status == 500 else 'Response'}"
        )
        validate(answer)
        return answer

    def status_of(name):
        return call("CheckMessageStatus", f"<messageID>{name}</messageID>")[0]

    own = "<senderApplication/><baMessageID>a &amp; &lt;b></baMessageID>"
    sent, _ = (
        call("SendMessage", message(bids(party, n), own) + "<conversationID/>")[0].text
        for n in (1, 2)
    )
    status = status_of(sent)
    assert [status.findtext(name) for name in ("state", "senderCode", "baMessageID")] == [
        "RECEIVED",
        party,
        "a & <b>",
    ]
    assert status.xpath("trace/trace/state/text()")[1:3] == ["TRANSPORTED", "DELIVERED"]
    assert status_of(call("ConnectivityTest", TEST)[0].text).findtext("state") == "RECEIVED"

    peeked, count = call("ReceiveMessage", RECEIVE.format("", "false"))
    assert (peeked.findtext("content"), count.text) == ("", "2")
    received, count = call("ReceiveMessage", RECEIVE.format("*", "1"))
    assert (received[0].text, count.text) == (peeked[0].text, "1")
    assert texts(b64decode(received.findtext("content")), "code") == ["A01"]
    assert [one.text for one in call("ReceiveMessage", RECEIVE.format("OTHER", "true"))] == ["0"]
    assert status_of(received[0].text).findtext("state") == "DELIVERED"
    for _ in range(2):
        call("ConfirmReceiveMessage", f"<messageID>{received[0].text}</messageID>")
    assert call("ReceiveMessage", RECEIVE.format("*", "true"))[1].text == "0"

    for operation in ("SendMessage", "ReceiveMessage", "ConnectivityTest"):
        assert call(operation, "", 500).findtext("errorCode") == "INVALID_PARAMETERS"
    for operation in ("ConfirmReceiveMessage", "CheckMessageStatus"):
        error = call(operation, "<messageID>&lt;none></messageID>", 500)
        assert (error[0].text, error.findtext("messageID")) == ("VALIDATION_ERROR", "<none>")


@pytest.mark.parametrize("soap", [SOAP_11, SOAP_12], ids=["1.1", "1.2"])
def test_mtom_is_read_and_is_answered_with_mtom(post, party, soap):
    def call(operation, inside, *parts):
        response = post(*multipart(*parts, ("root", envelope(operation, inside, soap=soap[0]))))
        head = f"Content-Type: {response.headers['content-type']}\r\n\r\n".encode()
        package = email.message_from_bytes(head + response.content, policy=email.policy.HTTP)
        assert (response.status_code, package.get_param("start-info")) == (200, soap[1])
        found = {part["Content-ID"]: part.get_payload(decode=True) for part in package.iter_parts()}
        return etree.fromstring(found[package.get_param("start")]), found

    include = XOP.format("cid:http%3A%2F%2Fexample.invalid%2F1")
    call("SendMessage", message(include), ("http://example.invalid/1", bids(party, 1)))
    root, parts = call("ReceiveMessage", RECEIVE.format("*", "true"))
    name = root.find(".//content/{*}Include").get("href").removeprefix("cid:")
    assert texts(parts[f"<{name}>"], "code") == ["A01"]


def described(root):
    """All that a generated client depends on."""
    attributes = ("name", "type", "base", "value", "element", "message", "binding", "soapAction")
    more = ("minOccurs", "maxOccurs", "nillable", "use", "transport")

    def tree(element):
        said = [element.get(name, "").rpartition(":")[2] for name in attributes + more]
        notes = ("annotation", "documentation")
        children = [c for c in element.iterfind("*") if etree.QName(c).localname not in notes]
        trees = list(map(tree, children))
        return element.tag, said, trees if element.tag.endswith("sequence") else sorted(trees)

    return tree(root)


def test_our_wsdl_describes_what_the_real_one_does(shared):
    ours = httpx.get(f"{shared.mades_url}{EDX[0]}.wsdl", trust_env=False).content
    assert described(etree.fromstring(ours)) == described(official_wsdl(EDX[1]))


@pytest.mark.parametrize("ending", [".wsdl", "?wsdl", "/?WSDL"])
def test_the_wsdl_names_the_address_that_the_client_used(shared, ending):
    def get(host):
        url = shared.mades_url + ECP[0] + ending
        return httpx.get(url, headers={"Host": host}, trust_env=False)

    root = etree.fromstring(get("ecp.example:81").content)
    assert set(root.xpath("//@location")) == {f"http://ecp.example:81{ECP[0]}"}
    assert root.get("targetNamespace") == ECP[1]
    assert get('a"><b').status_code == 400


def probe(inside=TEST, **keys):
    return envelope("ConnectivityTest", inside, **keys)


BAD = {
    "has a DTD": b'<!DOCTYPE a [<!ENTITY b "c">]>' + probe("<receiverCode>&b;</receiverCode>"),
    "a DTD": ('<!DOCTYPE a SYSTEM "a.dtd">' + probe().decode()).encode("utf-16"),
    "undefined entity": probe("<receiverCode>&b;</receiverCode>"),
    "not well-formed": probe()[:-1],
    "no element found": b"",
    "unknown encoding": b'<?xml version="1.0" encoding="none"?><a/>',
    "nested deeper than the limit of 16": b"<a>" * 100_000,
    "over 1000 elements": probe("<a/>" * 1000),
    "a tag or comment is longer": b"<a b='" + b"c" * 200_000 + b"'/>",
    "VersionMismatch": bids("7080000000012", 1),
    "MustUnderstand": probe(header='<s:Header><a s:mustUnderstand="true"/></s:Header>'),
    "there is no request OtherRequest": envelope("Other", ""),
    "must be in the namespace": probe(namespace="urn:other"),
    "without a namespace": probe("<m:receiverCode/>"),
    "one of its fields twice": probe(TEST * 2),
    "longer than the limit of 255": probe(f"<receiverCode>{'a' * 256}</receiverCode>"),
    "must be true or false": envelope("ReceiveMessage", RECEIVE.format("*", "yes")),
    "content is not base64": envelope("SendMessage", message("a?==")),
    "not the XML itself": envelope("SendMessage", message("<bid/>")),
    "must name a part": envelope("SendMessage", message(XOP.format("bid.xml"))),
    "from 1 to 16 parts": multipart(*[("root", probe())] * 17),
    "no part has the Content-ID": multipart(("other", probe())),
}


def test_bad_input_gets_a_fault_that_says_what_is_wrong_and_sends_nothing(shared, post, party):
    for said, request in BAD.items():
        response = post(*request) if isinstance(request, tuple) else post(request)
        assert (response.status_code, "Fault>" in response.text) == (500, True), said
        assert said in response.text
    assert post(*multipart(*[("root", probe())] * 16)).status_code == 200
    assert not [entry for entry in shared.journal() if entry.party == party]


def test_an_envelope_as_other_platforms_write_it_is_read(post):
    text = probe("\r\n <receiverCode> <![CDATA[blåbær]]> </receiverCode><!-- c -->").decode()
    for body, charset in (
        (text.encode("utf-8-sig"), "utf-8"),
        (text.encode("utf-16"), "utf-16"),
        (text.encode("latin-1"), "ISO-8859-1"),
        (iter([text[:50].encode(), text[50:].encode()]), "utf-8"),
    ):
        (name,) = texts(post(body, f'Text/XML; charset="{charset}"').content, "messageID")
        status = post(envelope("CheckMessageStatus", f"<messageID>{name}</messageID>"))
        assert texts(status.content, "receiverCode") == ["blåbær"]


def test_what_is_no_soap_call_gets_the_status_of_http(shared, post):
    assert post(probe(), path="/other").status_code == 404
    assert post(probe(), "application/json").status_code == 415
    assert post(probe(), **{"Content-Encoding": "gzip"}).status_code == 415
    assert post(probe(), Padding="a" * 2**14).status_code == 431
    assert httpx.head(shared.mades_url + EDX[0], trust_env=False).status_code == 405


@pytest.mark.parametrize("auth", [None, ("nobody", ""), ("7080000000000", "wrong")])
def test_a_wrong_login_is_challenged_with_a_fault(shared, auth):
    keys = {"headers": {"Content-Type": SOAP_12[1]}, "auth": auth, "trust_env": False}
    response = httpx.post(shared.mades_url + EDX[0], content=probe(), **keys)
    assert response.status_code == 401
    assert response.headers["www-authenticate"].startswith("Basic ")
    error = etree.fromstring(response.content).find(".//{*}ConnectivityTestError")
    assert error.findtext("errorCode") == "AUTHENTICATION_ERROR"
    validate(error)
