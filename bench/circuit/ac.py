"""A circuit's small-signal response and noise over frequency."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bench.circuit.elements import Amplifier, Circuit, Element
from bench.circuit.equations import Equations, operating_point
from bench.circuit.transient import Modes
from bench.model.arrays import Complexes, Floats
from bench.model.board import GROUND

_FOUR_K_T = 4 * 1.380649e-23 * 300.15
_VERY_SLOW_S, _HIDDEN_GAIN = 10.0, 1e-4
_LARGEST_DENSE = 100  # unknowns


def driven_circuit(
    circuit: Circuit, inputs: Sequence[str], common: str
) -> tuple[Circuit, list[str]]:
    """The circuit with an ideal source on each input, and the sources' names."""
    sources = [Element(f"V.{node.upper()}", "V", (node, common), 0.0) for node in inputs]
    return circuit.plus(sources), [source.name for source in sources]


class SmallSignal:
    """A board with ideal sources on its inputs, linearised where it settles."""

    def __init__(self, circuit: Circuit, inputs: Sequence[str], common: str = GROUND) -> None:
        self._circuit, sources = driven_circuit(circuit, inputs, common)
        self._equations, self._rest = operating_point(self._circuit, sources)

    def dc_level_v(self, node: str) -> float:
        return float(self._equations.across(node) @ self._rest)

    def gains(self, nodes: Sequence[str], frequencies_hz: ArrayLike) -> Complexes:
        """Indexed by input, node and frequency."""
        sources = self._equations.sources[:, 1:]
        return _transfer(self._equations, nodes, sources, frequencies_hz).transpose(2, 1, 0)

    def differential(self, nodes: Sequence[str], frequencies_hz: ArrayLike) -> Complexes:
        """Indexed by node and frequency. The first two inputs are IN+ and IN-."""
        gains = self.gains(nodes, frequencies_hz)
        return np.asarray(gains[0] if len(gains) == 1 else (gains[0] - gains[1]) / 2)

    def common_mode(self, nodes: Sequence[str], frequencies_hz: ArrayLike) -> Complexes:
        return np.asarray(self.gains(nodes, frequencies_hz).sum(axis=0))

    def noise_v_rthz(self, nodes: Sequence[str], frequencies_hz: ArrayLike) -> Floats:
        return noise_density(self._circuit, self._equations, nodes, frequencies_hz)

    def time_constants_s(self, nodes: Sequence[str] = ()) -> list[float]:
        """How long each natural response takes to fall to 1/e, longest first.

        A very slow one is left out if no input brings it to the `nodes`, as with the integrator of
        a leg drive whose loop is open.
        """
        return [decay_s for decay_s, _ in self.natural_responses(nodes)]

    def natural_responses(self, nodes: Sequence[str] = ()) -> list[tuple[float, float]]:
        """The same, each with the frequency at which it rings, or zero."""
        modes = Modes(self._equations)
        constants_s = modes.time_constants_s
        if nodes:
            seen = abs(np.array([self._equations.across(node) for node in nodes]) @ modes.lag)
            stirred = abs(modes.excitation[:, 1:]).max(axis=1)
            is_hidden = seen.max(axis=0) * stirred < _HIDDEN_GAIN * abs(constants_s)
            constants_s = constants_s[~(is_hidden & (abs(constants_s) > _VERY_SLOW_S))]
        decaying = constants_s[(constants_s.real > 0) & (constants_s.imag >= 0)]
        rates = (1 / decaying).tolist()
        return sorted(((1 / r.real, abs(r.imag) / (2 * np.pi)) for r in rates), reverse=True)


def noise_density(
    circuit: Circuit, equations: Equations, nodes: Sequence[str], frequencies_hz: ArrayLike
) -> Floats:
    """Resistors' thermal noise and amplifiers' white noise, in V/√Hz by node and frequency."""
    sources = [np.zeros(len(equations.conductance))]
    for part in circuit.parts:
        if isinstance(part, Amplifier):
            if equations.region[equations.amplifiers.index(part)] == 0:
                sources.append(part.voltage_noise_v_rthz * equations.across(part.name))
            sources += [part.current_noise_a_rthz * equations.across(n) for n in part.nodes[:2]]
        elif part.kind == "R":
            sources.append(np.sqrt(_FOUR_K_T / abs(part.value)) * equations.across(*part.nodes))
    by_source = _transfer(equations, nodes, np.array(sources).T, frequencies_hz)
    return np.asarray(np.linalg.norm(by_source, axis=2).T, dtype=np.float64)


def own_tones(
    circuit: Circuit, equations: Equations, nodes: Sequence[str], times_s: Floats
) -> Floats:
    """The volts, by node and time, from sources with a tone of their own, such as a carrier."""
    volts = np.zeros((len(nodes), len(times_s)))
    for part in circuit.parts:
        if isinstance(part, Element) and part.sine:
            peak_v, frequency_hz = part.sine
            source = equations.across(part.name)[:, None]
            phasors_v = peak_v * _transfer(equations, nodes, source, frequency_hz)[0, :, 0]
            volts += np.outer(phasors_v, np.exp(2j * np.pi * frequency_hz * times_s)).imag
    return volts


def _transfer(
    equations: Equations, nodes: Sequence[str], sources: Floats, frequencies_hz: ArrayLike
) -> Complexes:
    """The volts that each column of `sources` gives, by frequency, node and source."""
    laplace = 2j * np.pi * np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64))
    rows = np.array([equations.across(node) for node in nodes])
    if len(sources) <= _LARGEST_DENSE:
        admittance = equations.conductance + laplace[:, None, None] * equations.capacitance
        return np.asarray(rows @ np.linalg.solve(admittance, sources[None]), dtype=np.complex128)
    # Many channels make a large matrix that is nearly empty. Importing this pays only then.
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    conductance, capacitance, feeds = map(
        csc_array, (equations.conductance, equations.capacitance, sources.T)
    )
    solved = np.empty((len(laplace), len(nodes), sources.shape[1]), complex)
    for index, s in enumerate(laplace):
        adjoint = splu(csc_array((conductance + s * capacitance).T))
        solved[index] = (feeds @ adjoint.solve(rows.T + 0j)).T
    return solved
