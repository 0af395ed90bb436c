"""Two runs, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

from characterize.api.studies.results import Results, load_results
from characterize.report.page import Page
from characterize.report.text.difference_text import difference_blocks
from characterize.study.results.difference import Comparison, compare
from characterize.study.results.record import Record
from characterize.testbenches.results import Row

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Difference:
    _comparison: Comparison
    _runs: Mapping[str, Record]

    @property
    def changes(self) -> dict[str, tuple[Any, Any]]:
        """What differs between the designs and the set-ups, as (first, second)."""
        return dict(self._comparison.changes)

    @cached_property
    def table(self) -> "pd.DataFrame":
        """One row for each shared point and metric."""
        import pandas as pd

        return pd.DataFrame(self.to_rows())

    def to_rows(self) -> list[Row]:
        return list(self._comparison.rows)

    def is_within(self, fraction: float) -> bool:
        """Whether both have the same points, and no value moved by more than this fraction."""

        def agrees(row: Any) -> bool:
            if row["change"] is None:
                return row["first"] == row["second"] and row["first_status"] == row["second_status"]
            return abs(row["change"]) <= fraction * abs(row["first"])

        return not any(self._comparison.unmatched) and all(map(agrees, self._comparison.rows))

    def to_html(self) -> str:
        """One offline page, with the two runs laid over each other."""
        from characterize.report.explorer import explorer

        blocks = [explorer(self._runs), *difference_blocks(self._comparison)]
        return Page(" beside ".join(self._runs), "", blocks).to_html()

    def __repr__(self) -> str:
        return Page("", "", difference_blocks(self._comparison)).to_terminal()

    def _repr_html_(self) -> str:
        return Page("", "", difference_blocks(self._comparison)).to_fragment()


def diff(first: Results | str | PathLike[str], second: Results | str | PathLike[str]) -> Difference:
    """Compare two runs, or the folders that hold them, at the points that they share.

    >>> from characterize import run
    >>> runs = [run("karimi2017/pseudoresistor", temp=celsius) for celsius in (27, 42)]
    >>> diff(*runs).is_within(0.01)  # changes are in each metric's SI unit, and in percent
    False
    """
    given = {"first": first, "second": second}
    names = [key if isinstance(each, Results) else fspath(each) for key, each in given.items()]
    records = [(r if isinstance(r, Results) else load_results(r))._record for r in given.values()]
    named = zip(names if names[0] != names[1] else given, records, strict=True)
    return Difference(compare(*records), dict(named))
