"""For a user's own test suite."""

from characterize.api.studies.cace import DatasheetResults
from characterize.api.studies.results import Results


def assert_limits(results: Results | DatasheetResults) -> None:
    """Fail a test unless every point ran and met every limit. With no limit it fails too.

    The message is the run's summary, with the command that reproduces each worst point.

    >>> import characterize
    >>> limits = {"resistance_ohm": {"min": "1 GΩ"}}
    >>> assert_limits(characterize.run("karimi2017/pseudoresistor", limits=limits, progress=False))
    """
    __tracebackhide__ = True  # pytest then points at the user's line
    if isinstance(results, Results) and not results.manifest["limits"]:
        raise AssertionError(
            "the run has no limit to assert; give the design [limits], or pass limits="
        )
    if not results.passed:
        raise AssertionError(f"limits are missed, or points failed\n\n{results}")
