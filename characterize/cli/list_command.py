"""`characterize list`."""

from characterize.cli.common import JsonOption, print_json


def command(json: JsonOption = False) -> None:
    """List the shipped designs and technologies."""
    from characterize.api.catalogue import catalogue_rows
    from characterize.report.tables import TextTable

    rows = catalogue_rows()
    if json:
        print_json(rows)
    else:
        print(TextTable.from_rows("", rows).to_terminal(), end="")
