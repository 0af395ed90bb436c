"""The verdicts on a CACE datasheet: as a table, as flat rows and as JUnit XML."""

from collections import Counter
from collections.abc import Sequence
from xml.etree import ElementTree

from characterize.report.page import Block, Verdict
from characterize.report.tables import TextTable, plain
from characterize.study.cace.datasheet import ENTRIES
from characterize.study.cace.units import unit_scale
from characterize.study.cace.verdicts import Judged
from characterize.testbenches.results import Row

_SIGNS = {"above": "≥", "below": "≤", "exact": "="}


def verdict_blocks(verdicts: Sequence[Judged], *, linked: bool = False) -> list[Block]:
    """In the datasheet's own units."""
    header = ["parameter", "figure", "min", "typ", "max", "unit", "limits", "status"]
    rows = [
        [
            each.parameter,
            each.spec.title,
            *_results(each),
            each.spec.unit,
            _limits(each),
            each.status,
        ]
        for each in verdicts
    ]
    notes = list(
        dict.fromkeys(f"{each.parameter}: {each.cause}" for each in verdicts if each.cause)
    )
    links = [each.parameter * (each.status != "skipped") for each in verdicts] if linked else []
    counts = Counter(each.status for each in verdicts)
    text = f"{counts['pass']} of {counts['pass'] + counts['fail']} specifications are met."
    text += f" {counts['skipped']} skipped, and not checked." * bool(counts["skipped"])
    return [TextTable("", header, rows, notes, links), Verdict(not counts["fail"], text)]


def verdict_rows(verdicts: Sequence[Judged]) -> list[Row]:
    """In SI units."""
    return [
        {"parameter": each.parameter, "metric": each.variable.lower(), "status": each.status}
        | {entry: each.results.get(entry) for entry in ENTRIES}
        | {
            f"{e}_limit": each.spec.bounds[e].value if e in each.spec.bounds else None
            for e in ENTRIES
        }
        | {"cause": each.cause}
        for each in verdicts
    ]


def verdict_xml(name: str, verdicts: Sequence[Judged]) -> str:
    suites = ElementTree.Element("testsuites")
    counts = Counter(each.status for each in verdicts)
    suite = ElementTree.SubElement(
        suites, "testsuite", name=plain(name), tests=str(len(verdicts)),
        failures=str(counts["fail"]), skipped=str(counts["skipped"]),
    )  # fmt: skip
    for each in verdicts:
        title = plain(f"{each.variable} {_limits(each)} {each.spec.unit}".strip())
        case = ElementTree.SubElement(
            suite, "testcase", classname=plain(each.parameter), name=title
        )
        if each.status != "pass":
            message = each.cause or f"min, typ and max are {', '.join(_results(each))}"
            tag = "failure" if each.status == "fail" else "skipped"
            ElementTree.SubElement(case, tag, message=plain(message))
    ElementTree.indent(suites)
    return ElementTree.tostring(suites, "unicode", xml_declaration=True) + "\n"


def _results(judged: Judged) -> list[str]:
    scale, found = unit_scale(judged.spec.unit), judged.results
    return [f"{found[entry] / scale:.4g}" if entry in found else "–" for entry in ENTRIES]


def _limits(judged: Judged) -> str:
    scale, bounds = unit_scale(judged.spec.unit), judged.spec.bounds.values()
    return ", ".join(
        f"{_SIGNS[each.side]} {each.value / scale:g}"
        for each in bounds
        if each.fails and each.value is not None
    )
