import math

from uncertainties import ufloat

from bench import InputError, Measurement, Mode, Run, nominal, procedure

TOLERANCE = 0.05


def needs(run: Run) -> None:
    if len(run.board.inputs) < 2:
        raise InputError(f"Board {run.board.name} has one input, so it has no lead to weigh.")
    run.require(*(Mode.electrode(n) for n in range(1, len(run.board.inputs) + 1)))


@procedure(modes=[Mode.DIFFERENTIAL, Mode.electrode(2)])
def lead_weighting(run: Run) -> None:
    """Each lead's share of each electrode, driving one electrode at a time."""
    needs(run)
    board = run.board
    gains = {
        name: run.gains(Mode.electrode(number), board.reference_hz)
        for number, name in enumerate(board.inputs, start=1)
    }
    curves = {}
    for stage in (stage for stage in board.stages if stage.node in board.outputs):
        signed = {}
        for name in board.inputs:
            gain = gains[name][stage.node]
            is_inverted = gain.phase_rad is not None and math.cos(nominal(gain.phase_rad)) < 0
            size = ufloat(0, gain.magnitude / 2) if gain.is_bound else gain.magnitude
            signed[name] = -size if is_inverted else size
        weights = stage.weights or dict(zip(board.inputs, (1.0, -1.0), strict=False))
        # Against the lead's strongest electrode, the scope's gain error cancels.
        strongest = max(weights, key=lambda name: abs(weights[name]))
        unit = signed[strongest] / weights[strongest]
        if stage.weights and nominal(unit) < 0:
            unit = -unit  # a lead that is upside down must show it
        percent = 100 * unit * math.copysign(1, nominal(unit)) / board.nominal_gain(stage.node)
        run.judge(Measurement(f"lead_gain_percent.{stage.node}", percent, "%"), low=20)
        if gains[strongest][stage.node].is_bound:
            continue
        shares = [signed[name] / unit for name in board.inputs]
        shares[board.inputs.index(strongest)] = nominal(signed[strongest] / unit)
        if all(abs(nominal(share - shares[0])) < 0.02 for share in shares):
            raise InputError(
                f"{stage.node} responds alike to every electrode, so the fixture did not change "
                "over. Check for a stuck relay, and fixture.relays in the station file."
            )
        for name, share in zip(board.inputs, shares, strict=True):
            wanted = weights.get(name, 0.0)
            figure = Measurement(f"lead_weight.{stage.node}.{name}", share)
            run.judge(figure, low=wanted - TOLERANCE, high=wanted + TOLERANCE)
        curves[stage.node] = range(1, len(shares) + 1), shares
    electrodes = ", ".join(f"{number} {name}" for number, name in enumerate(board.inputs, start=1))
    run.plot("Lead weights", f"Electrode ({electrodes})", "Weight", curves)
