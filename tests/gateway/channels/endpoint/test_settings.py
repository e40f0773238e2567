import tomllib
from pathlib import Path

import pytest

from gateway.settings.config import config_from, load_config
from gateway.settings.errors import UsageError
from tests.support.site import Site, provider


def configured(text):
    tables = {"provider": [provider("A"), provider("B")]} | tomllib.loads(text)
    return config_from(tables, "gateway.toml", Path())


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('endpoint.amqp = "5672"', "endpoint.amqp: write it as 127.0.0.1:5672"),
        ('endpoint.amqp = "localhost:65536"', "endpoint.amqp: write it as"),
        ('endpoint.amqp = "localhost:5672"', "endpoint.party: nobody could log in"),
        ('endpoint.party.C.amqp = "localhost:1"', "endpoint.party.C: it is not in the register"),
        ('endpoint.party.A.password = "x"', "endpoint.party.A: it has no way in"),
        ('endpoint = {amqp = "localhost:1", party.A = {}}', "endpoint.party.A: it has no way in"),
        ('endpoint.party.A.http = "0.0.0.0:1"', "endpoint.party.A.http: anyone who reaches it"),
        ('endpoint.party.A.amqp = "[::]:1"', "endpoint.party.A.amqp: anyone who reaches it"),
        ('endpoint.party.A.amqp = "gateway:1"', "endpoint.party.A.amqp: anyone who reaches it"),
        (
            'endpoint.party = {A.amqp = "localhost:1", B.http = "localhost:1"}',
            "endpoint.party.B.http: endpoint.party.A.amqp has this port too",
        ),
        ('endpoint.keyfile = "key.pem"', "endpoint.certfile: it is missing"),
        ('endpoint.party.A.pasword = "x"', "did you mean password?"),
        (
            'endpoint.party.A.amqp = "localhost:1"\nsimulate = [{provider = "A"}]',
            "endpoint.party.A: it is simulated",
        ),
    ],
)
def test_a_mistake_is_told_with_its_key(text, said):
    with pytest.raises(UsageError) as raised:
        configured(text)
    assert said in str(raised.value)


@pytest.mark.parametrize(
    "own",
    [
        'amqp = "[::1]:1"',
        'amqp = "0.0.0.0:1", open = true',
        'amqp = "0.0.0.0:1", password = "x"',
        'amqp = "127.0.0.1:0", http = "127.0.0.1:0"',
    ],
)
def test_a_port_of_its_own_is_on_loopback_or_guarded_or_declared_open(own):
    assert configured(f"endpoint.party.A = {{{own}}}").file.endpoint.ports[0].party == "A"


def test_a_password_comes_from_the_environment_and_is_never_shown(tmp_path, monkeypatch):
    table = {"amqp": "127.0.0.1:0", "party": {"A": {"password": "${OF_A}"}}}
    site = Site(tmp_path, ["A"], endpoint=table)
    assert load_config(site.config, markets_only=True).file.endpoint is None
    monkeypatch.setenv("OF_A", "hush")
    config = load_config(site.config)
    assert config.file.endpoint.party["A"].password == "hush"
    assert "hush" not in repr(config.file) + config.journalled.decode()
    with pytest.raises(UsageError) as raised:
        configured("endpoint.party.A.password = 31415")
    assert "31415" not in str(raised.value)
