"""A run as JUnit XML: a case for the simulations, one for each limit, and findings."""

from xml.etree import ElementTree

from characterize.report.tables import format_quantity, plain
from characterize.report.text.study_text import (
    failed_points,
    limit_text,
    point_name,
    value_text,
    yield_text,
)
from characterize.study.results.record import Record
from characterize.study.results.summary import summarize, summarize_findings


def junit_xml(record: Record) -> str:
    """Findings are a case of their own in a strict run, and otherwise the first case's output."""
    name, total = plain(record.manifest.design), len(record.rows)
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(suites, "testsuite", name=name)

    def add_case(title: str, problem: str, message: str, lines: list[str]) -> ElementTree.Element:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=title)
        if problem:
            ElementTree.SubElement(case, problem, message=plain(message)).text = _text(lines)
        return case

    failures = [line for each in failed_points(record) for line in (each.caption, each.line)]
    message = f"{len(record.failed)} of {total} points failed"
    first = add_case("every point simulates", "error" * bool(failures), message, failures)
    for each in summarize(record):
        if each.limit and each.passing:
            message, lines = f"met at {yield_text(record, each.passing)} points", []
            if each.worst:
                value = value_text(record, each.metric, each.worst[each.metric], 4)
                message += f"; the worst is {value}, at {point_name(record, each.worst)}"
                lines = [record.command(each.worst, [each.metric])]
            title = f"{each.metric} {limit_text(record, each.metric, each.limit)}"
            add_case(title, "failure" * (not each.is_met), message, lines)
    findings = [
        f"{each.worst.message} (margin {format_quantity(each.worst.margin, each.worst.unit)}, "
        f"at {point_name(record, each.row)})"
        for each in summarize_findings(record)
    ]
    if record.is_strict:
        message = f"{len(record.findings)} of {total} points have findings"
        add_case("no findings", "failure" * bool(findings), message, findings)
    elif findings:
        ElementTree.SubElement(first, "system-out").text = _text(findings)
    for count, tag in (("tests", "testcase"), ("failures", "*/failure"), ("errors", "*/error")):
        suite.set(count, str(len(suite.findall(tag))))
    ElementTree.indent(suites)
    return ElementTree.tostring(suites, "unicode", xml_declaration=True) + "\n"


def _text(lines: list[str]) -> str:
    return "\n".join(map(plain, lines))
