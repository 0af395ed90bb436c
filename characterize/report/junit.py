"""A run as JUnit XML: one case for the simulations, and one for each limit."""

from xml.etree import ElementTree

from characterize.report.study_text import (
    failed_points,
    limit_text,
    point_name,
    value_text,
    yield_text,
)
from characterize.report.tables import plain
from characterize.study.results.record import Record
from characterize.study.results.summary import summarize


def junit_xml(record: Record) -> str:
    name, total = plain(record.manifest.design), len(record.rows)
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(suites, "testsuite", name=name)

    def add_case(title: str, problem: str, message: str, lines: list[str]) -> None:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=title)
        if problem:
            ElementTree.SubElement(case, problem, message=plain(message)).text = "\n".join(
                map(plain, lines)
            )

    failures = [line for each in failed_points(record) for line in (each.caption, each.line)]
    message = f"{len(record.failed)} of {total} points failed"
    add_case("every point simulates", "error" * bool(failures), message, failures)
    for each in summarize(record):
        if each.limit and each.passing:
            message, lines = f"met at {yield_text(record, each.passing)} points", []
            if each.worst:
                value = value_text(record, each.metric, each.worst[each.metric], 4)
                message += f"; the worst is {value}, at {point_name(record, each.worst)}"
                lines = [record.command(each.worst, [each.metric])]
            title = f"{each.metric} {limit_text(record, each.metric, each.limit)}"
            add_case(title, "failure" * (not each.is_met), message, lines)
    for count, tag in (("tests", "testcase"), ("failures", "*/failure"), ("errors", "*/error")):
        suite.set(count, str(len(suite.findall(tag))))
    ElementTree.indent(suites)
    return ElementTree.tostring(suites, "unicode", xml_declaration=True) + "\n"
