"""Two runs, side by side."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from characterize.api.results import Results, load_results
from characterize.report.difference_text import difference_blocks
from characterize.report.page import Page
from characterize.study.results.difference import Comparison, compare
from characterize.testbenches.results import Row

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Difference:
    _comparison: Comparison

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

    def __repr__(self) -> str:
        return Page("", "", difference_blocks(self._comparison)).to_terminal()

    def _repr_html_(self) -> str:
        return Page("", "", difference_blocks(self._comparison)).to_fragment()


def diff(first: Results | str | PathLike[str], second: Results | str | PathLike[str]) -> Difference:
    """Compare two runs, or the folders that hold them, at the points that they share."""
    runs = (each if isinstance(each, Results) else load_results(each) for each in (first, second))
    return Difference(compare(*(each._record for each in runs)))
