"""A page as a list of blocks, written as one self-contained HTML file or as Markdown."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from characterize.report.tables import TextTable, markdown_text, one_line, plain
from characterize.report.terminal import fit_text

HTML_NAME, MARKDOWN_NAME = "datasheet.html", "README.md"


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Verdict:
    passed: bool
    text: str


@dataclass(frozen=True)
class Command:
    caption: str
    line: str


@dataclass(frozen=True)
class Picture:
    #: Ends in `.png` or `.svg`.
    file: str
    caption: str
    content: bytes

    @property
    def data_address(self) -> str:
        kind = "svg+xml" if self.file.endswith(".svg") else "png"
        return f"data:image/{kind};base64,{base64.b64encode(self.content).decode()}"


@dataclass(frozen=True)
class Gallery:
    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Explorer:
    """Only a whole HTML page shows it."""

    #: JSON, and the scripts that draw it.
    data: str
    scripts: tuple[str, ...]
    note: str = ""

    @property
    def hashes(self) -> str:
        """For the page's policy, under which no other script can run."""
        digests = (hashlib.sha256(script.encode()).digest() for script in self.scripts)
        return " ".join(f"'sha256-{base64.b64encode(each).decode()}'" for each in digests)


Block = Explorer | Heading | Paragraph | Bullets | Verdict | Command | Picture | Gallery | TextTable


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    blocks: Sequence[Block]
    #: The relative path of the folder that holds the report's index, if there is one.
    index: str = ""

    def to_html(self) -> str:
        headings = [block for block in self.blocks if isinstance(block, Heading)]
        scripts = " ".join(each.hashes for each in self.blocks if isinstance(each, Explorer))
        return _template().render(
            page=self, headings=headings, page_name=HTML_NAME, scripts=scripts
        )

    def to_fragment(self) -> str:
        """The blocks alone, with no style of ours, for a notebook."""
        return _template().module.body(self.blocks, [], HTML_NAME)

    def to_terminal(self) -> str:
        """The tables, commands and sentences."""
        return "\n\n".join(filter(None, map(_terminal, self.blocks)))

    def markdown_files(self) -> dict[str, bytes | str]:
        """The page, and the pictures that it shows."""
        back = f" [All results]({self.index}/{MARKDOWN_NAME})" if self.index else ""
        parts = [f"# {markdown_text(self.title)}", markdown_text(self.subtitle) + back]
        parts += map(_markdown, self.blocks)
        pictures = {each.file: each.content for block in self.blocks for each in _pictures(block)}
        return {**pictures, MARKDOWN_NAME: "\n\n".join(filter(None, parts)) + "\n"}


def _pictures(block: Block) -> Sequence[Picture]:
    if isinstance(block, Gallery):
        return block.pictures
    return [block] if isinstance(block, Picture) else []


def _terminal(block: Block) -> str:
    match block:
        case TextTable():
            return block.to_terminal().rstrip()
        case Command(caption, line):
            return f"{plain(caption)}\n    {one_line(line)}"
        case Heading(text) | Paragraph(text) | Verdict(_, text):
            return fit_text(plain(text))
        case _:
            return ""


def _markdown(block: Block) -> str:
    match block:
        case Heading(text):
            return f"## {markdown_text(text)}"
        case Paragraph(text):
            return markdown_text(text)
        case Verdict(_, text):
            return f"**{markdown_text(text)}**"
        case Bullets(items):
            return "\n".join(f"- {markdown_text(item)}" for item in items)
        case Command(caption, line):
            return f"{markdown_text(caption)}\n\n    {one_line(line)}"
        case TextTable():
            title = f"**{markdown_text(block.title)}**\n\n" if block.title else ""
            return title + block.to_markdown().rstrip()
        case _:
            return "\n".join(f"![{markdown_text(p.caption)}]({p.file})" for p in _pictures(block))


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
