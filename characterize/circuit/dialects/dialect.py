"""What a dialect of SPICE consists of."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from characterize.circuit.statements import Statement


class Dialect(NamedTuple):
    name: str
    #: Lower-case words that give it away. A file without any of them costs nothing.
    marks: tuple[str, ...]
    #: Turns the text of a statement that holds a mark into those of the statements that it means.
    rewritten: Callable[[str], Iterable[str]] | None = None
    #: Changes the file's text as it is written, comments included. Every line stays in its place.
    prepared: Callable[[str], str] = str

    def met_in(self, lowered: str) -> "Dialect | None":
        """With those of its marks that the text has."""
        marks = tuple(mark for mark in self.marks if mark in lowered)
        return self._replace(marks=marks) if marks else None

    def applied_to(self, found: Iterator[Statement]) -> Iterator[Statement]:
        marked = re.compile("|".join(map(re.escape, self.marks))).search
        for each in found:
            if not (self.rewritten and marked(each.text)) or each.text.startswith(".control"):
                yield each
                continue
            named = each._replace(dialect=self.name)
            with named.blamed():
                texts = list(self.rewritten(each.text))
            if texts == [each.text]:
                yield each
            else:
                yield from (named._replace(text=text) for text in texts)
