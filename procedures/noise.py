from functools import partial
from typing import Any

import numpy as np

from bench import SIGNAL, Declaration, Level, Measurement, Mode, Run, Wave, nominal, procedure
from procedures._shared import input_gains, labelled

DURATION_S, ECG_BAND_HZ = 10.0, 150.0


@procedure(
    measures=[
        SIGNAL,
        Declaration("noise_vpp", "Noise at the input, peak to peak", "V", at="outputs", high=30e-6),
        Declaration("noise_vrms", "Noise at the input, rms", "V", at="outputs"),
        Declaration("noise_floor_vrms", "The bench's noise floor", "V", at="outputs"),
        Declaration("hum_vpp", "Mains hum at the input", "V", at="outputs"),
        Declaration(
            "noise_predicted_vrms",
            "The design's noise",
            "V",
            at="outputs",
            when=lambda preview: preview.board.netlist is not None,
        ),
    ],
    needs=[Mode.DIFFERENTIAL, Mode.SHORTED],
    takes_s=lambda preview: 5 * preview.time_constant_s + 1.7 * DURATION_S,
)
def noise(run: Run) -> None:
    """Noise over 10 s, referred to the input, beside the design's and the bench's own."""
    if not run.responds():
        return
    board, gains = run.board, input_gains(run)
    band_hz = ECG_BAND_HZ if board.reference_hz < ECG_BAND_HZ else board.frequencies_hz[-1]
    # The faster the scope samples, the less of its own noise falls within the band.
    waves = run.capture(
        Mode.SHORTED,
        Level(0),
        DURATION_S,
        nodes=list(gains),
        settle_s=5 * run.time_constant_s,
        rate_hz=max(5000, 3 * band_hz),
    )
    for node, wave in waves.items():
        _measure(run, node, wave, gains[node], min(band_hz, run.highest_frequency_hz(node)))


def _measure(run: Run, node: str, wave: Wave, gain: Any, band_hz: float) -> None:
    seen, measured = wave.noise(DURATION_S, band_hz), partial(Measurement, node=node)

    def referred(name: str, volts: float) -> Measurement:
        note = f"up to {band_hz:g} Hz, without hum"
        if seen.is_bound:
            return measured(name, nominal(volts / gain), bound="upper", note=note)
        return measured(name, volts / gain, note=note)

    floor = measured("noise_floor_vrms", seen.floor_rms_v / gain, note="the scope's own")
    densities = {"Measured, with the floor": seen.density, "The bench's floor": seen.floor_density}
    if np.isfinite(run.highest_frequency_hz(node)):
        floor = measured("noise_floor_vrms", 0.0, note="none: the converter is part of the board")
        densities = {"Measured": seen.density}
    run.judge(
        referred("noise_vpp", seen.peak_to_peak_v),
        referred("noise_vrms", seen.rms_v),
        floor,
        measured("hum_vpp", seen.hum_vpp / gain, note="picked up by the board and its leads"),
    )
    grid_hz = np.geomspace(1 / DURATION_S, band_hz, 300)
    if design := run.predict(node, grid_hz):
        predicted_v = float(np.sqrt(np.trapezoid(design.noise_v_rthz**2, grid_hz)))
        note = "from the netlist's white noise"
        run.judge(measured("noise_predicted_vrms", predicted_v / nominal(gain), note=note))
        densities["Design"] = np.interp(seen.frequencies_hz, grid_hz, design.noise_v_rthz)
    run.plot(
        labelled("Noise at the input", node, run),
        "Frequency (Hz)",
        "Density (nV/√Hz)",
        {
            name: (seen.frequencies_hz, 1e9 * each / nominal(gain))
            for name, each in densities.items()
        },
        style="log_log",
    )
