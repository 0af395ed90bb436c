"""The amplifier bench as a deck for plain ngspice."""

from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    small_signal_deck,
)
from pyspice_cells.element import bare_float


def small_signal_script(dut: AmplifierDut) -> str:
    settings, (plus, minus) = dut.settings, outputs(dut)
    supply, references = bare_float(dut.supply), bare_float(dut.reference_current())
    edges = [bare_float(edge) for edge in settings.noise_band or ()] or ["$&low", "$&high"]
    return small_signal_deck(dut).script([
        "* Power, without the bias references",
        "op",
        f"let power_w = {supply} * (-i(vdd) - {references})",
        "print power_w",
        "* Peak gain and half-power band",
        f"ac dec 200 {bare_float(settings.f_min)} {bare_float(settings.f_max)}",
        f"let response = db(v({plus}) - v({minus}))",
        "let gain_db = vecmax(response)",
        "print gain_db",
        "let edge = gain_db - 3.0103",
        f"let low = {bare_float(settings.f_min)}",
        f"let high = {bare_float(settings.f_max)}",
        "if response[0] lt edge",
        "  meas ac f_low_hz when response=$&edge rise=1",
        "  let low = f_low_hz",
        "end",
        "if response[length(response) - 1] lt edge",
        "  meas ac f_high_hz when response=$&edge fall=1",
        "  let high = f_high_hz",
        "end",
        "* Input-referred noise, integrated over the band",
        f"noise v({plus},{minus}) vin dec 500 {' '.join(edges)}",
        "setplot noise1",
        "let running = integ(inoise_spectrum * inoise_spectrum)",
        "let noise_vrms = sqrt(running[length(running) - 1])",
        "print noise_vrms",
    ])  # fmt: skip
