import numpy as np

from bench import Level, Measurement, Mode, Run, nominal, procedure

DURATION_S, ECG_BAND_HZ = 10.0, 150.0


@procedure(modes=[Mode.DIFFERENTIAL, Mode.SHORTED])
def noise(run: Run) -> None:
    """Noise over 10 s, referred to the input, beside the design's and the bench's own."""
    if not run.responds():
        return
    board, last = run.board, run.board.nodes[-1]
    band_hz = ECG_BAND_HZ if board.reference_hz < ECG_BAND_HZ else board.frequencies_hz[-1]
    gain = run.gains(Mode.DIFFERENTIAL, board.reference_hz)[last].magnitude
    # The faster the scope samples, the less of its own noise falls within the band.
    wave = run.capture(
        Mode.SHORTED,
        Level(0),
        DURATION_S,
        nodes=[last],
        settle_s=5 * run.time_constant_s,
        rate_hz=max(5000, 3 * band_hz),
    )[last]
    seen = wave.noise(DURATION_S, band_hz)

    def referred(name: str, volts: float) -> Measurement:
        note = f"up to {band_hz:g} Hz, without hum"
        if seen.is_bound:
            return Measurement(name, nominal(volts / gain), "V", bound="upper", note=note)
        return Measurement(name, volts / gain, "V", note=note)

    run.judge(referred("noise_vpp", seen.peak_to_peak_v), high=30e-6)
    run.judge(
        referred("noise_vrms", seen.rms_v),
        Measurement("noise_floor_vrms", seen.floor_rms_v / gain, "V", note="the scope's own"),
        Measurement(
            "hum_vpp", seen.hum_vpp / gain, "V", note="picked up by the board and its leads"
        ),
    )
    densities = {"Measured, with the floor": seen.density, "The bench's floor": seen.floor_density}
    grid_hz = np.geomspace(1 / DURATION_S, band_hz, 300)
    if design := run.predict(last, grid_hz):
        predicted_v = float(np.sqrt(np.trapezoid(design.noise_v_rthz**2, grid_hz)))
        note = "from the netlist's white noise"
        run.judge(Measurement("noise_predicted_vrms", predicted_v / nominal(gain), "V", note=note))
        densities["Design"] = np.interp(seen.frequencies_hz, grid_hz, design.noise_v_rthz)
    run.plot(
        "Noise at the input",
        "Frequency (Hz)",
        "Density (nV/√Hz)",
        {
            name: (seen.frequencies_hz, 1e9 * each / nominal(gain))
            for name, each in densities.items()
        },
        style="log_log",
    )
