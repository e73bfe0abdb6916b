import math

from bench import Measurement, Mode, Run, input_impedance_ohm, nominal, procedure

FREQUENCIES_HZ = (0.67, 40.0)
SERIES_OHM, SERIES_F = 620e3, 4.7e-9


def needs(run: Run) -> None:
    numbers = range(1, len(run.board.inputs) + 1)
    run.require(*(mode(n) for n in numbers for mode in (Mode.electrode, Mode.series)))


@procedure(modes=[Mode.DIFFERENTIAL, Mode.series(1)])
def input_impedance(run: Run) -> None:
    """The impedance of each input, from the loss through 620 kΩ ∥ 4.7 nF."""
    needs(run)
    if not run.responds():
        return
    curves = {}
    for number, name in enumerate(run.board.inputs, start=1):
        direct = {f: run.gains(Mode.electrode(number), f) for f in FREQUENCIES_HZ}
        losses = []
        for frequency_hz, gains in direct.items():
            node = max(gains, key=lambda lead: nominal(gains[lead].magnitude))
            through = run.gains(Mode.series(number), frequency_hz, [node])[node]
            where = f"{name}.{frequency_hz:g}Hz"
            if gains[node].is_bound:
                run.judge(
                    Measurement(
                        f"input_loss_percent.{where}", 100.0, "%", note="no signal from this input"
                    ),
                    high=20,
                )
                losses.append(100.0)
                continue
            losses.append(100 * (1 - through.magnitude / gains[node].magnitude))
            run.judge(Measurement(f"input_loss_percent.{where}", losses[-1], "%"), high=20)
            series_ohm = 1 / (1 / SERIES_OHM + 2j * math.pi * frequency_hz * SERIES_F)
            ohms, is_bound = input_impedance_ohm(gains[node], through, series_ohm)
            note = "no loss was seen; a stuck relay would look the same" if is_bound else ""
            run.judge(
                Measurement(
                    f"input_impedance_ohm.{where}",
                    ohms,
                    "Ω",
                    bound="lower" if is_bound else None,
                    note=note,
                )
            )
        curves[name] = FREQUENCIES_HZ, losses
    run.plot("Loss through 620 kΩ ∥ 4.7 nF", "Frequency (Hz)", "Loss (%)", curves, style="log_x")
