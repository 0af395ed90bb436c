"""The implant's own measurements: its radio, its battery and its safety."""

import numpy as np

from characterize.chain.blocks import Fsk, Manchester
from characterize.chain.blocks.filters import DigitalFilter
from characterize.chain.blocks.radio import from_dbm
from characterize.chain.extraction import Extraction
from characterize.chain.measuring.playback import fitted_to
from characterize.chain.stages import LinkStage
from characterize.chain.systems.links import error_rates, visible
from characterize.chain.trial import TIME, Findings, Trial
from characterize.testbenches.results import Axis, Curve, Row, Table
from pyspice_cells.units import BOLTZMANN

METRICS = ("battery_hours", "charging_hours", "charging_efficiency", "charge_density_percent")
AMPLIFIER = "preamplifier"
_BANDS = {"spikes, 300 Hz to 5 kHz": (300.0, 5000.0), "LFP, 0.1 to 300 Hz": (0.1, 300.0)}
_EXCERPT = 0.2  # s


def study(trial: Trial, findings: Findings) -> None:
    _spikes_and_lfp(trial, findings)
    _radio(trial, findings)
    if "power_w" in findings.metrics:
        _battery(trial.extraction, findings)
    if f"{AMPLIFIER}.c_in_f" in trial.extraction.values:
        _safety(trial.extraction, findings)


def _spikes_and_lfp(trial: Trial, findings: Findings) -> None:
    rate = trial.plan.rate
    start = fitted_to(trial.plan, trial.source.for_system(trial.file)).pick([0]).first(_EXCERPT)
    first = trial.recorder(1, oversampling=round(start.rate / rate)).record_all(start)
    findings.curves["spikes_and_lfp"] = Curve(
        f"Spikes and field potential, filtered from {start.labels[0]}", TIME, Axis("Signal", "V"),
        np.arange(first.shape[1]) / rate,
        {name: DigitalFilter(band, rate).process(first)[0] for name, band in _BANDS.items()},
    )  # fmt: skip


def _radio(trial: Trial, findings: Findings) -> None:
    link, levels = trial.recorder(1).stage(LinkStage), np.arange(-92.0, -76.0)
    series = error_rates([link.radio(received_dbm=dbm, loss_db=0.0) for dbm in levels], Manchester)
    noise = BOLTZMANN * 290 * 10 ** (trial.extraction.number("receiver.noise_figure_db") / 10)
    ideal = [Fsk(from_dbm(dbm) / (link.chip_rate * noise)).error_rate for dbm in levels]
    series["an ideal receiver behind the same first amplifier"] = visible(np.array(ideal))
    findings.curves["errors"] = Curve(
        "Non-coherent FSK at 48 Mb/s", Axis("Received power, relative to 1 mW", "dB"),
        Axis("Bit error rate", log=True), levels, series,
    )  # fmt: skip


def _battery(extraction: Extraction, findings: Findings) -> None:
    """The regulator is linear, so the battery gives the load's own current."""
    number = extraction.number
    amperes = findings.metrics["power_w"] / number(f"{AMPLIFIER}.supply_v")
    findings.add(
        "battery_hours", "Battery life, in hours", number("battery.charge_c") / amperes / 3600
    )
    if "rectifier.link_efficiency" in extraction.values:
        hours = number("battery.charge_c") / number("rectifier.iout_a") / 3600
        findings.add("charging_hours", "Time to charge, in hours", hours)
        findings.add(
            "charging_efficiency", "Charging efficiency", number("rectifier.link_efficiency")
        )


def _safety(extraction: Extraction, findings: Findings) -> None:
    """In the worst failure, the input capacitor gives the tissue its charge at the full supply."""
    number = extraction.number
    charge = number(f"{AMPLIFIER}.supply_v") * number(f"{AMPLIFIER}.c_in_f")
    limit = number("electrode.safe_charge_density") * number("electrode.area_m2")
    title = "Worst charge density, of the safe 20 µC/cm²"
    findings.add("charge_density_percent", title, 100 * charge / limit)
    row: Row = {"worst_charge_c": charge, "safe_charge_c": limit, "safe": charge < limit}
    findings.tables["safety"] = Table("Charge through the smallest electrode tip", [row])
    if charge >= limit:
        findings.warnings.append("a failed input could pass more charge than is safe for tissue")
