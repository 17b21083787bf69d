"""The checks of `verify` as JUnit XML, which CI servers display."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from pulsewright.outfile import write_file
from pulsewright.verifier.checks import Check


def write_junit(path: Path, suite_name: str, checks: Sequence[Check]) -> None:
    failures = sum(not check.passed for check in checks)
    counts = {"tests": str(len(checks)), "failures": str(failures), "errors": "0"}
    suites = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(suites, "testsuite", counts, name=suite_name)
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", classname=suite_name, name=check.name)
        detail = re.sub(r"[\x00-\x08\x0b-\x1f]", "?", check.detail)  # XML cannot hold these
        if check.passed:
            ElementTree.SubElement(case, "system-out").text = detail
        else:
            ElementTree.SubElement(case, "failure", message=detail.split("\n")[0]).text = detail
    ElementTree.indent(suites)
    write_file(path, ElementTree.tostring(suites, encoding="utf-8", xml_declaration=True))
