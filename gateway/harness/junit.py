"""Results as JUnit XML. It holds no times, so that it too is the same on every run."""

from collections.abc import Sequence

from lxml import etree

from gateway.harness.replay import Result
from schemas.values import printable


def junit_xml(results: Sequence[Result]) -> bytes:
    failed = sum(bool(result.failures) for result in results)
    root = etree.Element("testsuites")
    suite = etree.SubElement(
        root,
        "testsuite",
        name="ecp-gateway",
        tests=str(len(results)),
        failures=str(failed),
        errors="0",
    )
    for result in results:
        scenario = result.scenario
        case = etree.SubElement(
            suite,
            "testcase",
            classname=printable(scenario.path.stem, 200),
            name=printable(scenario.name, 400),
        )
        if result.failures:
            first = result.failures[0]
            message = f"step {first.step.number}: wanted {first.miss.wanted}, got {first.miss.got}"
            message = message if first.miss.wanted else str(first)
            failure = etree.SubElement(case, "failure", message=printable(message, 400))
            lines = "\n".join(map(str, result.failures)).split("\n")
            failure.text = "\n".join(printable(line, 2000) for line in lines)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
