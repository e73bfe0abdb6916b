import math

import numpy as np
from uncertainties import ufloat

from bench import Measurement, Mode, Run, Sine, nominal, procedure

CLEAN_PERCENT = 1.0
_HALVINGS = 5


@procedure(modes=[Mode.DIFFERENTIAL])
def distortion(run: Run) -> None:
    """THD and gain against level, the largest clean input, and crossover distortion."""
    if not run.responds():
        return
    board, last, most_vpp = run.board, run.board.nodes[-1], run.largest_vpp(Mode.DIFFERENTIAL)
    usual_vpp = board.levels.differential
    frequency_hz = 1.07 * board.reference_hz  # keeps the harmonics off those of the mains
    seen = {}

    def is_clean(level_vpp: float) -> bool:
        if level_vpp not in seen:
            sine = Sine(frequency_hz, level_vpp)
            waves = run.capture(Mode.DIFFERENTIAL, sine, 5 / frequency_hz, nodes=[last])
            seen[level_vpp] = waves[last].distortion(frequency_hz)
        thd_percent = seen[level_vpp].thd_percent
        return thd_percent is not None and nominal(thd_percent) <= CLEAN_PERCENT

    levels_vpp = sorted(
        {usual_vpp, most_vpp, *np.geomspace(usual_vpp / 4, most_vpp, 7)[:-1].tolist()}
    )
    clean_vpp = max(filter(is_clean, levels_vpp), default=0.0)
    if 0 < clean_vpp < most_vpp:
        spoilt_vpp = min(level for level in levels_vpp if level > clean_vpp)
        for _ in range(_HALVINGS):
            level_vpp = math.sqrt(clean_vpp * spoilt_vpp)
            clean_vpp, spoilt_vpp = (
                (level_vpp, spoilt_vpp) if is_clean(level_vpp) else (clean_vpp, level_vpp)
            )
        # The generator's level and the divider are each good to about 1 %.
        largest = ufloat(
            (clean_vpp + spoilt_vpp) / 2,
            math.hypot((spoilt_vpp - clean_vpp) / 3, 0.008 * clean_vpp),
        )
        run.judge(Measurement("largest_clean_vpp", largest, "V"), low=usual_vpp)
    elif clean_vpp:
        note = "the most that the board file and the generator allow"
        run.judge(
            Measurement("largest_clean_vpp", most_vpp, "V", bound="lower", note=note), low=usual_vpp
        )
    else:
        run.judge(
            Measurement("largest_clean_vpp", 0.0, "V", note="no level is clean"), low=usual_vpp
        )

    usual, note = seen[usual_vpp], f"at {1e3 * usual_vpp:g} mVpp and {frequency_hz:g} Hz"
    thd = Measurement(
        "thd_percent",
        usual.thd_percent,
        "%",
        bound="upper" if usual.thd_is_bound else None,
        note=note,
    )
    run.judge(
        thd,
        Measurement("crossover_percent", usual.crossover_percent, "%", note=note),
        high=CLEAN_PERCENT,
    )
    levels_vpp = sorted(seen)
    levels_mv = [1e3 * level for level in levels_vpp]
    shares = [seen[level].thd_percent or math.nan for level in levels_vpp]
    run.plot(
        "Distortion against level",
        "Input (mVpp)",
        "THD (%)",
        {last: (levels_mv, shares)},
        "log_log",
    )
    gains = [seen[level].output_vpp / level for level in levels_vpp]
    run.plot(
        "Gain against level", "Input (mVpp)", "Gain (V/V)", {last: (levels_mv, gains)}, "log_x"
    )
