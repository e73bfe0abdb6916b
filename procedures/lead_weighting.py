import math

from bench import (
    Declaration,
    InputError,
    Measurement,
    Mode,
    Preview,
    Run,
    nominal,
    procedure,
    signed,
)
from procedures._shared import around_the_weight


def leads(preview: Preview) -> list[str]:
    return preview.board.outputs


def needs(preview: Preview) -> list[Mode]:
    board = preview.board
    if len(board.inputs) < 2:
        raise InputError(f"Board {board.name} has one input, so it has no lead to weigh.")
    return [Mode.electrode(number) for number in range(1, len(board.inputs) + 1)]


@procedure(
    measures=[
        Declaration("lead_gain_percent", "Lead gain, of the nominal", "%", at=leads, low=20),
        Declaration(
            "lead_weight",
            "The lead's share of an electrode",
            at=leads,
            conditions=lambda preview: preview.board.inputs,
            limits=around_the_weight,
        ),
    ],
    needs=needs,
    takes_s=lambda p: len(p.board.inputs) * p.sweep_s([p.board.reference_hz]),
)
def lead_weighting(run: Run) -> None:
    """Each lead's share of each electrode, driving one electrode at a time."""
    board = run.board
    gains = {
        name: run.gains(Mode.electrode(number), board.reference_hz, reuse=True)
        for number, name in enumerate(board.inputs, start=1)
    }
    curves = {}
    for stage in (stage for stage in board.stages if stage.node in board.outputs):
        seen = {name: signed(gains[name][stage.node]) for name in board.inputs}
        weights = board.weights(stage.node)
        # Against the lead's strongest electrode, the scope's gain error cancels.
        strongest = max(weights, key=lambda name: abs(weights[name]))
        unit = seen[strongest] / weights[strongest]
        if stage.weights and nominal(unit) < 0:
            unit = -unit  # a lead that is upside down must show it
        percent = 100 * unit * math.copysign(1, nominal(unit)) / board.nominal_gain(stage.node)
        run.judge(Measurement(f"lead_gain_percent.{stage.node}", percent))
        if gains[strongest][stage.node].is_bound:
            continue
        shares = [seen[name] / unit for name in board.inputs]
        shares[board.inputs.index(strongest)] = nominal(seen[strongest] / unit)
        if all(abs(nominal(share - shares[0])) < 0.02 for share in shares):
            raise InputError(
                f"{stage.node} responds alike to every electrode, so the fixture did not change "
                "over. Check for a stuck relay, and fixture.relays in the station file."
            )
        for name, share in zip(board.inputs, shares, strict=True):
            run.judge(Measurement(f"lead_weight.{stage.node}.{name}", share))
        curves[stage.node] = range(1, len(shares) + 1), shares
    electrodes = dict[float, str](enumerate(board.inputs, start=1))
    run.plot(
        "Lead weights",
        "Electrode",
        "Weight",
        curves,
        limits_of="lead_weight",
        categories=electrodes,
    )
