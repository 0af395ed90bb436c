"""Builds the manual as a site: `make manual`. The reference is made from the code."""

import re
from pathlib import Path

import typer

from characterize.cli import application
from characterize.cli.osdi_option import with_osdi

project = "neurospice"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme, html_title, html_show_copyright = "furo", "neurospice", False
myst_heading_anchors = 3
autodoc_typehints = "none"
default_role = "code"
suppress_warnings = ["misc.highlighting_failure"]

_PAGES = Path(__file__).parent
_LINK = re.compile(r"\[([^\]]+)\]\(((?:\.\./)+[^)#]+)[^)]*\)")


def _commands() -> str:
    group = with_osdi(application())
    top = typer.Context(group, info_name="characterize", terminal_width=96)
    helps = (
        (name, command.get_help(typer.Context(command, parent=top, info_name=name)))
        for name, command in group.commands.items()
    )
    return "".join(f"\n## {name}\n\n```text\n{text}\n```\n" for name, text in helps)


def _read(_app: object, page: str, source: list[str]) -> None:
    """What lies outside the manual is named by its path in the repository."""

    def named(link: re.Match[str]) -> str:
        target = (_PAGES / page).parent.joinpath(link[2]).resolve()
        if target.is_relative_to(_PAGES) or target.suffix in (".png", ".svg"):
            return link[0]
        return f"{link[1]} (`{target.relative_to(_PAGES.parent).as_posix()}`)"

    source[0] = _LINK.sub(named, source[0]) + _commands() * (page == "reference/commands")


def setup(app: object) -> None:
    app.connect("source-read", _read)
