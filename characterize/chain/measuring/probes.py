"""The measurements made of every recorder with test signals: noise, response, a tone, power."""

import math

import numpy as np
from scipy import fft

from characterize.chain import signals
from characterize.chain.blocks.filters import FAITHFUL_BAND
from characterize.chain.blocks.noise import band_rms
from characterize.chain.spectra import Spectra, Tone, thinned
from characterize.chain.stages.supply import alias
from characterize.chain.stages.wire import BACKSCATTER, Wire
from characterize.chain.streams import Density, generator
from characterize.chain.trial import FREQUENCY, Findings, Trial
from characterize.spice.results import Real
from characterize.testbenches.results import Axis, Curve, Row, Table
from pyspice_cells.units import engineering

DENSITY = Axis("Density", "V/√Hz", log=True)
_CHANNELS = 16
_NOISE_PERIODS = 3
_TONES = 48
_SMALL_SIGNAL = 100e-6  # V, peak: far above a converter's step, and far below any limit
_RESPONSE_RANGE = 50  # dB; further down, the converter's error hides the tones
_LEVEL_SIGMA = 0.3e-3  # V
_MOST_BINS = 2000
_SAME_SUPPLY = 0.02

CARRIER_TITLES = {
    "supply_v": "Regulated supply",
    "jitter_s": "Jitter of the clock",
    "clock_margin_db": "Carrier, over the least that gives a clock",
    "command_error_rate": "Bit error rate of the commands, in theory",
}


def noise_spectra(trial: Trial) -> tuple[Spectra, dict[str, Density]]:
    """The decoded samples with no signal, and what each block should add to them.

    Each input rests at its own level, as a quantiser's noise depends on where in a step it sits.
    """
    plan = trial.plan
    channels = min(plan.channels, _CHANNELS)
    recorder = trial.recorder(channels, on_bench=True)
    spectra = Spectra(plan.rate, round(plan.period * plan.rate))
    levels = generator(trial.seed, "levels").normal(0, _LEVEL_SIGMA, channels)
    source = signals.steady((_NOISE_PERIODS + 0.25) * plan.period, plan.rate, levels)
    settled = recorder.record_all(source)[:, -round(_NOISE_PERIODS * plan.period * plan.rate) :]
    spectra.add(np.zeros_like(settled), settled)
    return spectra, recorder.wire.noise


def measure_noise(trial: Trial, findings: Findings) -> None:
    band = trial.plan.noise_band
    spectra, sources = noise_spectra(trial)
    noise = spectra.output_rms(band)
    limits = " to ".join(engineering(edge, "Hz") for edge in band)
    findings.add("noise_vrms", f"Noise, {limits}, without electrodes", noise)
    parts = {block: band_rms(density, band) for block, density in sources.items()}
    total = math.hypot(*parts.values())
    with_electrodes = math.hypot(noise, parts["electrodes"])
    findings.add("noise_with_electrodes_vrms", "Noise, with the electrodes' own", with_electrodes)
    rows: list[Row] = [
        {"block": block, "noise_vrms": rms, "share_percent": 100 * (rms / total) ** 2}
        for block, rms in (*parts.items(), ("sum", total))
    ]
    findings.tables["noise_budget"] = Table(f"Noise by block, {limits}", rows)
    frequency, measured = thinned(spectra.frequency, spectra.densities[1], 120)
    series = {"decoded samples, without electrodes": np.sqrt(measured)}
    series |= {block: np.sqrt(density(frequency)) for block, density in sources.items()}
    floor = np.sqrt(measured.min()) / 100
    series = {name: np.where(y > floor, y, np.nan) for name, y in series.items() if y.max() > floor}
    findings.curves["noise"] = Curve("Noise by block", FREQUENCY, DENSITY, frequency, series)


def response(trial: Trial) -> tuple[Real, Real]:
    """Frequencies, and the gain in dB from the tissue to the decoded samples, by a multitone."""
    plan = trial.plan
    length = round(plan.period * plan.rate)
    bins = np.unique(np.geomspace(1, int(FAITHFUL_BAND * length), _TONES).round().astype(int))
    amplitude = _SMALL_SIGNAL / math.sqrt(len(bins))
    source = signals.tones(2 * plan.period, plan.rate, 1, bins / plan.period, amplitude)
    recorder = trial.undisturbed().recorder(1, noisy=False, mismatched=False)
    settled = recorder.record_all(source)[0, -length:]
    gain = 2 * abs(fft.rfft(settled)[bins]) / (length * amplitude)
    return bins / plan.period, 20 * np.log10(np.maximum(gain, 1e-9))


def measure_response(trial: Trial, findings: Findings) -> None:
    frequency, gain = response(trial)
    peak = int(np.argmax(gain))
    for key, title, side in (("f_low_hz", "Lower", -1), ("f_high_hz", "Upper", 1)):
        corner = _corner(frequency[peak::side], gain[peak::side])
        findings.add(key, f"{title} −3 dB corner, tissue to samples", corner)
    findings.curves["response"] = Curve(
        "From the tissue to the decoded samples", FREQUENCY, Axis("Gain", "dB"), frequency,
        {"gain": np.where(gain > gain[peak] - _RESPONSE_RANGE, gain, np.nan)},
    )  # fmt: skip


def measure_tone(trial: Trial, findings: Findings) -> None:
    plan = trial.plan
    channels = min(plan.channels, _CHANNELS)
    seconds = min(plan.period, 2**14 / plan.rate)
    length = round(seconds * plan.rate)
    hertz = round(plan.tone_hz * length / plan.rate) * plan.rate / length
    source = signals.tones(1.5 * seconds, plan.rate, channels, [hertz], plan.tone_vpp / 2)

    def decoded(*, noisy: bool) -> Tone:
        samples = trial.recorder(channels, on_bench=True, noisy=noisy).record_all(source)
        return Tone.from_samples(samples[:, -length:], plan.rate, hertz)

    # Noise in the harmonics' bins would count as distortion.
    tone, quiet = decoded(noisy=True), decoded(noisy=False)
    what = f"{engineering(plan.tone_vpp, 'Vpp')} at {engineering(hertz, 'Hz', 3)}"
    findings.add("sndr_db", f"SNDR of {what}", np.median(tone.sndr_db(plan.noise_band)))
    findings.add("thd_percent", f"THD of {what}", np.median(quiet.thd_percent))
    findings.add("sfdr_db", f"SFDR of {what}", np.median(tone.sfdr_db))
    group = math.ceil(len(tone.frequency) / _MOST_BINS)
    starts = np.arange(1, len(tone.frequency), group)
    level = np.maximum.reduceat(tone.power[0], starts) / max(tone.power[0].max(), 1e-300)
    findings.curves["tone"] = Curve(
        f"Spectrum of a decoded tone, {what}", Axis("Frequency", "Hz"),
        Axis("Level, relative to the tone", "dB"), tone.frequency[starts],
        {"decoded": 10 * np.log10(np.maximum(level, 1e-15))},
    )  # fmt: skip


def measure_budgets(trial: Trial, findings: Findings) -> None:
    """What follows from the blocks' values, with no signal."""
    wire = trial.recorder(1, mismatched=False).wire
    findings.add("bit_rate_bps", "Bit rate", trial.plan.bit_rate)
    if wire.crosstalk:
        findings.add("crosstalk_db", "Crosstalk between channels", 20 * math.log10(wire.crosstalk))
    _measure_ripple(trial, wire, findings)
    _measure_carrier(trial, wire, findings)
    if trial.extraction.failures:
        return
    consumers = trial.system.supply.budget(wire.consumers, trial.extraction)
    if not (total := sum(each.watts for each in consumers)):
        return
    findings.add("power_w", "Power", total)
    given = "paper" if trial.file.header.paper else "given"
    rows: list[Row] = [
        {
            "block": block,
            "power_w": watts,
            "share_percent": 100 * watts / total,
            "origin": given if origin == "given" else origin,
        }
        for block, watts, origin in consumers
    ]
    rows.append({"block": "sum", "power_w": total, "share_percent": 100.0, "origin": None})
    findings.tables["power_budget"] = Table("Power by block", rows)


def _measure_ripple(trial: Trial, wire: Wire, findings: Findings) -> None:
    parts = [line.peak / math.sqrt(2) for line in wire.ripple]
    if BACKSCATTER in wire.noise:
        parts.append(band_rms(wire.noise[BACKSCATTER], trial.plan.noise_band))
    if parts:
        findings.add("ripple_vrms", "Supply ripple, referred to the input", math.hypot(*parts))
    if wire.ripple:
        hertz = alias(max(wire.ripple, key=lambda line: line.peak).frequency, trial.plan.rate)
        findings.add("ripple_alias_hz", "Where the ripple's strongest sine falls", hertz)
    elif trial.system.supply.ripple:
        findings.warnings.append("supply.ripple has no effect: no cell's rejection of it is known")


def _measure_carrier(trial: Trial, wire: Wire, findings: Findings) -> None:
    """The supply, the clock and the commands that come from it."""
    supply = trial.system.supply
    level = wire.number(f"{supply.path}.vout_v", 0.0) or None
    found = {"supply_v": level, "jitter_s": wire.setup.jitter or None, **wire.figures}
    for key, title in CARRIER_TITLES.items():
        findings.add(key, title, found.get(key))
    findings.warnings += wire.warnings
    for cell in trial.system.in_path:
        simulated = wire.number(f"{cell}.supply_v", 0.0)
        if level and simulated and abs(level / simulated - 1) > _SAME_SUPPLY:
            findings.warnings.append(
                f"{supply.path} gives {engineering(level, 'V', 3)}, but {cell} was simulated, and "
                f"is modelled, at a supply of {engineering(simulated, 'V', 3)}"
            )
    if (clock := wire.number(f"{supply.clock}.clock_hz", math.inf)) < 0.99 * trial.plan.bit_rate:
        findings.warnings.append(
            f"{supply.clock} gives {engineering(clock, 'Hz', 3)}, which is below the bit rate; "
            "the samples are modelled at the system's own rate"
        )


def _corner(frequency: Real, gain: Real) -> float | None:
    """Where the gain first lies 3 dB under its first value."""
    level = gain[0] - 10 * math.log10(2)
    if not len(below := np.flatnonzero(gain < level)):
        return None
    pair = [below[0], below[0] - 1]
    return float(np.exp(np.interp(level, gain[pair], np.log(frequency[pair]))))
