"""The resized amplifiers: each one's PEF against its paper's, and what it keeps."""

from collections.abc import Mapping

from characterize.report.scoreboard.sheets import Sheet
from characterize.report.tables import TextTable, format_quantity, format_value
from characterize.study.papers import Resized, load_paper, paper_names

#: How far below the published PEF a resized amplifier is to be.
AIM = 0.25
#: The exhibit that holds a resized design to its paper's figures under mismatch.
YIELD = "yield"
#: What an optimiser is most tempted to spend, where a paper gives no figure.
_ALSO_SHOWN = {
    "gain_db": "Gain",
    "input_range_vpp": "Input for 1 % THD",
    "compression_percent": "Gain lost at full scale",
    "cm_gain_change_percent": "Gain's change under a common-mode artifact",
    "area_m2": "Gate and capacitor area",
}


def resized_table(sheets: Mapping[str, Sheet]) -> TextTable:
    """Of those whose sheets are given, by their full names."""
    rows, notes = [], []
    for paper in paper_names():
        for each in load_paper(paper).resized:
            name = f"{paper}/{each.design or each.original}"
            if name in sheets:
                rows.append([name, *_cells(each, sheets[name].results)])
                notes += [f"{name}: {each.note}"] * bool(each.note)
    header = ["design", "paper's PEF", "ours", "change", f"{AIM:.0%} below", "yield under mismatch"]
    return TextTable("", header, rows, notes, links=[row[0] for row in rows])


def kept_table(original: Sheet, resized: Sheet) -> TextTable:
    """Every figure of the original, and those of `_ALSO_SHOWN` that its bench has."""
    scores = {each.metric: each for each in original.scores if "." not in each.metric}
    also = {key: title for key, title in _ALSO_SHOWN.items() if key in original.results}
    titles = also | {key: each.title for key, each in scores.items()}
    rows = [
        [
            titles[key],
            scores[key].paper if key in scores else "–",
            *(format_value(key, sheet.results.get(key)) for sheet in (original, resized)),
        ]
        for key in dict.fromkeys([*scores, *also])
    ]
    notes = ["The resized design's THD is of its own tone, at the edge of the input range."]
    own_tone = "thd_percent" in scores and "input_range_vpp" in also
    header = ["figure", "paper", original.name, resized.name]
    return TextTable("", header, rows, notes * own_tone)


def _cells(resized: Resized, results: Mapping[str, float]) -> list[str]:
    pef, passed = results.get("pef"), results.get(f"{YIELD}.passed")
    return [
        format_quantity(resized.pef, ""),
        format_quantity(pef, ""),
        "–" if pef is None else f"{100 * (pef / resized.pef - 1):+.0f} %",
        "met" if pef is not None and pef <= (1 - AIM) * resized.pef else "MISS",
        "–" if passed is None else f"{passed:.0f} of {results[f'{YIELD}.points']:.0f}",
    ]
