import pytest

from tests.support.tools import ROOT


@pytest.mark.parametrize(
    "name", ["demo/demo.toml", "conformance/mfrr.response.toml", "conformance/doc.id.toml"]
)
@pytest.mark.slow
def test_through_the_endpoint_gives_the_same_files(name, cli, tmp_path):
    def files(*way):
        folder = tmp_path / "-".join(("out", *way))
        arguments = (ROOT / "fixtures" / name, "--out", folder, "--log-level", "error", *way)
        status, out, errors = cli("replay", *arguments)
        assert (status, errors) == (0, ""), out
        return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*.*")}

    direct = files()
    assert len(direct) > 5
    assert files("--endpoint", "amqp") == direct == files("--endpoint", "mades")
