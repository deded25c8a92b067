"""The results of test cases, in the XML that CI servers read."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple
from xml.etree import ElementTree

from defeasible.rules.cases import Case
from defeasible.rules.messages import printable


class Tested(NamedTuple):
    """`failure` is empty if the case passed. Otherwise its first line sums it up."""

    case: Case
    failure: str
    warnings: Sequence[str]


def as_junit(results: Sequence[Tested]) -> bytes:
    root = ElementTree.Element("testsuites", _counts(results))
    for file, group in groupby(results, lambda each: _text(each.case.file)):
        own = list(group)
        suite = ElementTree.SubElement(root, "testsuite", {"name": file, **_counts(own)})
        for case, failure, warnings in own:
            about = {"name": _text(case.name), "classname": file, "file": file}
            element = ElementTree.SubElement(suite, "testcase", about, line=str(case.line))
            if failure:
                message = _text(failure.partition("\n")[0])
                ElementTree.SubElement(element, "failure", message=message).text = _text(failure)
            if warnings:
                ElementTree.SubElement(element, "system-err").text = _text("\n".join(warnings))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _counts(results: Sequence[Tested]) -> dict[str, str]:
    failures = sum(bool(each.failure) for each in results)
    return {"tests": str(len(results)), "failures": str(failures), "errors": "0"}


def _text(text: str) -> str:
    """XML has no way to write most controls, nor these two code points."""
    lines = "\n".join(map(printable, text.split("\n")))
    return re.sub("[\ufffe\uffff]", lambda found: f"\\u{ord(found[0]):x}", lines)
