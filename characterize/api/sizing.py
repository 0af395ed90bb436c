"""Device tables, sizing and model fitting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from characterize.api.variant import variant
from characterize.chain.shipped import is_system
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.inputs.writing import prepare_folder, write_file, write_together
from characterize.report.tables import to_csv
from characterize.sizing.tables.charts import charts, usual_lengths
from characterize.sizing.tables.grid import Specimen
from characterize.sizing.tables.lookup import LookupTable
from characterize.study.design.file import DesignLike, parse_design
from characterize.study.design.model import Conditions, Design
from characterize.study.running.runner import Runner
from characterize.study.staged import Staged
from pyspice_cells.errors import InputError
from pyspice_cells.transistor import Mos, Polarity
from pyspice_cells.units import Celsius, Code, Metres, engineering

if TYPE_CHECKING:
    from characterize.report.plots import Plot
    from characterize.sizing.model_fit.fitting import Fitted
    from characterize.sizing.sized import Sized

_Path = str | PathLike[str]


@dataclass(frozen=True)
class DeviceTables:
    """Each table is simulated when it is first used, or read from the cache."""

    nmos: LookupTable
    pmos: LookupTable

    @property
    def title(self) -> str:
        specimen = self.nmos.specimen
        technology = specimen.technology
        return (
            f"{technology.name} {technology.default_flavour}, {technology.corner}, "
            f"{specimen.celsius:g} °C, simulated at W = {engineering(specimen.width, 'm')}"
        )

    def plot(
        self, type: Polarity = "nmos", *, lengths: Sequence[float] | None = None,
        vds: float | None = None, vsb: float = 0.0,
    ) -> "Plot":  # fmt: skip
        """The gm/ID charts of one type of device."""
        from characterize.report.sizing_plots import plot_charts

        table = getattr(self, convert(Polarity, type, Where("type")))
        drawn = charts(table, lengths or usual_lengths(table), vds, vsb)
        bias = f"V_DS = {table.default_vds if vds is None else vds:g} V, V_SB = {vsb:g} V"
        return plot_charts(f"{type.upper()} of {self.title}; {bias}", drawn)


def devices(
    tech: _Path, *, overlay: _Path = "", flavour: str | None = None, corner: str | None = None,
    temp: float | str = 27.0, width: float | str = "10u", cache: bool = True,
) -> DeviceTables:  # fmt: skip
    """Look-up tables over L, V_GS, V_DS and V_SB. Other widths than `width` scale from it.

    >>> devices("ptm180", temp=37, width="10u").title  # °C and metres
    'ptm180 core, tt, 37 °C, simulated at W = 10 µm'
    """
    from characterize.process.technology_file import find_technology

    technology = find_technology(str(tech), overlay=str(overlay))
    with Where("--flavour").blamed():
        technology = technology.with_flavour(flavour.lower()) if flavour else technology
    with Where("--corner").blamed():
        technology = technology.at(corner.lower()) if corner else technology
    celsius, metres = (
        convert(Celsius, temp, Where("--temp")),
        convert(Metres, width, Where("--width")),
    )
    with Where("--temp").blamed():
        Conditions(technology.supply, celsius)
    technology.check_size("--width", Mos(metres, technology.flavour().min_length))
    types: tuple[Polarity, ...] = ("nmos", "pmos")
    specimens = (Specimen(technology, each, metres, celsius) for each in types)
    return DeviceTables(*(LookupTable(each, cache=cache) for each in specimens))


def size(
    design: DesignLike,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    free: Mapping[str, Any] | None = None,
    limits: Mapping[str, Any] | None = None,
    corners: bool | str | Sequence[str] | None = None,
    supplies: str | Sequence[float | str] | None = None,
    temps: str | Sequence[float | str] | None = None,
    set: Mapping[str, Any] | None = None,
    tech: str | None = None,
    front: int = 0,
    seed: int = 0,
    out: _Path | None = None,
    force: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    progress: bool = False,
    min_yield: float | str | None = None,
    fingers: float | str | Mapping[str, float | str] | None = None,
    restarts: int = 4,
) -> "Sized":
    """Find values that meet the design's limits at the least power, or by another objective.

    The options from `minimize` to `temps` stand for the keys of the design's `[sizing]` table.
    So do `min_yield`, a percentage, and `fingers`, the width of one in metres. `front` is a number
    of points on the front of two objectives, or of noise and power. `restarts` is how often a
    search that misses a limit starts again elsewhere. `out` is the design file to write; one that
    exists is replaced only with `force`.

    >>> least = {"resistance_ohm": {"min": "100G"}}
    >>> size("karimi2017/pseudoresistor", limits=least, free={"m1.l": "1u:40u"}, jobs=1).met
    True
    """
    from characterize.sizing.plan import read_plan
    from characterize.sizing.sized import size_design

    if convert(Code, front, Where("--front")) == 1:
        raise InputError("--front: expected 2 points or more")
    given: dict[str, Any] = {"minimize": minimize, "maximize": maximize, "free": free or None}
    given |= {"corners": corners, "limits": limits or None, "supplies": supplies, "temps": temps}
    given |= {"yield": min_yield, "fingers": fingers}
    given = {key: value for key, value in given.items() if value is not None}
    flags = {k: (v, Where("--limit" if k == "limits" else f"--{k}")) for k, v in given.items()}
    files = [] if out is None else [Path(out), *_front_files(Path(out)) * bool(front)]
    _check_writable(files, force)
    runner = Runner(jobs, cache)
    if isinstance(design, Staged) or is_system(design):
        from characterize.api.chain_sizing import system_plan

        loaded, plan = system_plan(design, set, tech, flags, runner)
    else:
        loaded = variant(design, set, tech)
        plan = read_plan(loaded, flags)
    if plan.objective and plan.second:  # the file is the best in the first objective
        given = {key: value for key, value in given.items() if key not in ("minimize", "maximize")}
        given["minimize" if plan.objective.sign > 0 else "maximize"] = plan.objective.name
    sized = size_design(
        loaded, plan, runner, seed=convert(Code, seed, Where("--seed")),
        front=front, progress=progress, restarts=convert(Code, restarts, Where("--restarts")),
    )  # fmt: skip
    sized = _with_file(sized, files[0] if files else Path("sized.toml"), tech, given)
    if files:
        contents: list[bytes | str] = [sized.text]
        if sized.front:
            from characterize.report.plots import to_png
            from characterize.report.sizing_plots import plot_front

            contents += [to_csv(sized.front.rows, 10), to_png(plot_front(sized))]
        write_together(files[0].parent, {f.name: c for f, c in zip(files, contents, strict=True)})
    return sized


def fit(
    design: DesignLike,
    *,
    devices: _Path | None = None,
    figures: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    out: _Path | None = None,
    force: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    progress: bool = False,
) -> "Fitted":
    """Fit an overlay on the untouched cards to a device table, and then to measured figures too.

    `devices` is a CSV file to use instead of `[published.devices]`. `figures` are measured
    metrics: `{"noise_vrms": "2.3u"}`. `out` is the overlay file to write; one that exists is
    replaced only with `force`.

    >>> fit("karimi2017/opamp").text.splitlines()[1]
    'format = 1'
    """
    from characterize.sizing.model_fit.fit_plan import read_fit_plan
    from characterize.sizing.model_fit.fitting import fit_design
    from characterize.sizing.model_fit.overlay_file import overlay_text

    loaded = variant(design, set)
    plan = read_fit_plan(loaded, None if devices is None else Path(devices), figures)
    _check_writable([] if out is None else [Path(out)], force)
    name = "fitted" if out is None else Path(out).stem
    fitted = fit_design(plan, name, Runner(jobs, cache), progress=progress)
    fitted = replace(fitted, text=overlay_text(fitted, loaded.name))
    if out is not None:
        write_file(Path(out), fitted.text)
    return fitted


def _front_files(out: Path) -> list[Path]:
    return [out.with_name(f"{out.stem}-front.{kind}") for kind in ("csv", "png")]


def _check_writable(files: Sequence[Path], force: bool) -> None:
    """Before any work is done."""
    for path in files:
        if path == files[0] and (path.suffix.lower() != ".toml" or path.is_dir()):
            raise InputError(f"--out {path}: expected a file's name that ends in .toml")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Name another file with --out, or pass --force")
        prepare_folder(path.parent)


def _with_file(sized: "Sized", path: Path, tech: str | None, options: Mapping[str, Any]) -> "Sized":
    """With the design file's text, and the design as it reads back from that."""
    from characterize.sizing.rewrite import design_text

    if isinstance(sized.design, Staged):
        from characterize.api.chain_sizing import with_system_file

        return with_system_file(sized, path, options)
    verdict = "every limit is met" if sized.met else "NOT every limit is met"
    text = design_text(sized.design, path.parent, verdict, tech, options)
    written: Design = parse_design(Where(str(path), text), path.stem, path.resolve().parent)
    return replace(sized, design=written, text=text)
