import math
from collections.abc import Callable

import numpy as np
from uncertainties import ufloat

from bench import Measurement, Mode, Run, Sine, Wave, nominal, procedure

CLEAN_PERCENT = 1.0


@procedure(modes=[Mode.DIFFERENTIAL])
def distortion(run: Run) -> None:
    """THD and gain against level, the largest clean input, and crossover distortion."""
    if not run.responds():
        return
    last, usual_vpp = run.board.nodes[-1], run.board.levels.differential
    frequency_hz = 1.07 * run.board.reference_hz  # keeps the harmonics off those of the mains

    def record(level_vpp: float, settle_s: float = 0.0) -> Wave:
        sine, duration_s = Sine(frequency_hz, level_vpp), 4 / frequency_hz
        return run.capture(Mode.DIFFERENTIAL, sine, duration_s, nodes=[last], settle_s=settle_s)[
            last
        ]

    # What an earlier test left in the high-pass would take some of the output's swing.
    usual = record(usual_vpp, 4 * run.time_constant_s).distortion(frequency_hz)
    seen, note = {usual_vpp: usual}, f"at {1e3 * usual_vpp:g} mVpp and {frequency_hz:g} Hz"
    run.judge(
        Measurement("thd_percent", usual.thd_percent, "%", None, usual.thd_bound, note),
        Measurement("crossover_percent", usual.crossover_percent, "%", note=note),
        high=CLEAN_PERCENT,
    )

    def is_clean(level_vpp: float) -> bool:
        if level_vpp not in seen:
            seen[level_vpp] = record(level_vpp).distortion(frequency_hz)
        # What leaks through a dead band is undistorted, and of no use.
        is_whole = (
            nominal(seen[level_vpp].output_vpp / level_vpp - usual.output_vpp / usual_vpp / 2) > 0
        )
        thd_percent = seen[level_vpp].thd_percent
        return is_whole and thd_percent is not None and nominal(thd_percent) <= CLEAN_PERCENT

    run.judge(_largest(is_clean, usual_vpp, run.largest_vpp(Mode.DIFFERENTIAL)), low=usual_vpp)
    levels_mv = [1e3 * level for level in sorted(seen)]
    shares = {
        label: (
            levels_mv,
            [
                each.thd_percent if each.thd_percent and each.thd_bound == bound else math.nan
                for _, each in sorted(seen.items())
            ],
        )
        for label, bound in ((last, None), (f"{last}, at most: lost in noise", "upper"))
    }
    gains = {last: (levels_mv, [seen[level].output_vpp / level for level in sorted(seen)])}
    run.plot("Distortion against level", "Input (mVpp)", "THD (%)", shares, "log_log")
    run.plot("Gain against level", "Input as set (mVpp)", "Gain (V/V)", gains, "log_x")


def _largest(is_clean: Callable[[float], bool], usual_vpp: float, most_vpp: float) -> Measurement:
    name = "largest_clean_vpp"
    levels_vpp = sorted({usual_vpp, *np.geomspace(usual_vpp / 4, most_vpp, 6).tolist()})
    clean_vpp = max(filter(is_clean, levels_vpp), default=None)
    if clean_vpp is None:
        return Measurement(name, 0.0, "Vpp", note="no level is clean")
    if clean_vpp == levels_vpp[-1]:
        return Measurement(name, most_vpp, "Vpp", bound="lower", note="the most that is allowed")
    spoilt_vpp = min(level for level in levels_vpp if level > clean_vpp)
    while spoilt_vpp > 1.03 * clean_vpp:
        level_vpp = math.sqrt(clean_vpp * spoilt_vpp)
        if is_clean(level_vpp):
            clean_vpp = level_vpp
        else:
            spoilt_vpp = level_vpp
    # The last step, the generator's level and the divider are each good to about 1 %.
    return Measurement(name, math.sqrt(clean_vpp * spoilt_vpp) * ufloat(1, 0.012), "Vpp")
