"""The .raw results of LTspice, ngspice and Xyce: an AC sweep or a transient, binary or text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.config.text import read_start
from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.readers.grid import MOST_ROWS, Cell, Sheet
from bench.readers.headings import Role, label_of, parse_heading
from bench.readers.mapping import listed, meanings_by_number
from bench.readers.questions import Question, one_of
from bench.readers.readings import (
    IGNORE,
    Choices,
    NoMeasurementError,
    is_weak_name,
    level_of,
    node_called,
)
from bench.readers.samples import Samples

_LARGEST_BYTES = 500_000_000
_FLAT = 1e-6


@dataclass(frozen=True)
class Plot:
    title: str
    offset: float  # of its time axis
    axis: str  # frequency, time or what else was swept
    voltages: dict[int, str]  # each node's heading, by its number in the file, from 1
    values: np.ndarray  # a row for each point; complex in an AC sweep


def is_spice_raw(path: Path) -> bool:
    start = read_start(path, 2000).replace(b"\0", b"").lstrip(b"\xff\xfe")
    return start.startswith(b"Title:") and b"Plotname:" in start


def read_ac_sweep(path: Path, choices: Choices) -> Sheet | None:
    """The input and the outputs, as LTspice would export them. None for a transient."""
    plot = _read_plot(path)
    if plot.axis != "frequency":
        return None
    if len(plot.values) > MOST_ROWS:
        raise InputError(f"{path} has over {MOST_ROWS:,} points. Simulate fewer.")
    meanings = _meanings(plot, path, choices)
    header = [Cell("Frequency (Hz)", 1, 1)]
    header += [Cell(plot.voltages[n], 1, n, meaning=meaning) for n, meaning in meanings.items()]
    frequencies_hz = abs(plot.values[:, 0].real)
    steps = np.cumsum(frequencies_hz == frequencies_hz[0])
    rows = [header]
    for point, (frequency_hz, values) in enumerate(zip(frequencies_hz, plot.values, strict=True)):
        line = point + 2
        if steps[-1] > 1 and frequency_hz == frequencies_hz[0]:
            rows.append([Cell(f"Step Information: step {steps[point]}", line, 1)])
        phasors = [
            Cell(f"{values[n - 1].real:.15e},{values[n - 1].imag:.15e}", line, n) for n in meanings
        ]
        rows.append([Cell(f"{frequency_hz:.15e}", line, 1, is_number=True), *phasors])
    return Sheet(path, "", rows)


def read_transient(path: Path) -> Samples:
    plot = _read_plot(path)
    if plot.axis != "time":
        raise InputError(f"{path} holds an AC sweep, and no waveform. Give it to `bench analyze`.")
    times_s = abs(plot.values[:, 0]) + plot.offset  # LTspice keeps a flag in the sign
    if (times_s[1:] == times_s[0]).any():
        raise InputError(f"{path} holds several steps. Simulate one at a time, without .step.")
    columns = [times_s, *(plot.values[:, number - 1].copy() for number in plot.voltages)]
    samples = Samples(["time", *plot.voltages.values()], columns, is_simulated=True)
    samples.numbers = [1, *plot.voltages]
    samples.units = ["s"] + ["V"] * len(plot.voltages)
    return samples


def _meanings(plot: Plot, path: Path, choices: Choices) -> dict[int, str]:
    """The nodes to read. Most of a circuit's are neither its input nor an output."""
    given = meanings_by_number(choices.columns, plot.voltages, path)
    nodes = {n: parse_heading(text) for n, text in plot.voltages.items() if n not in given}
    given = {number: meaning for number, meaning in given.items() if meaning != IGNORE}
    roles = {parse_heading(meaning).role for meaning in given.values()}
    named = {label_of(name) for name in choices.channels.values()}
    known = f"It has {listed(plot.voltages)}."
    inputs = [number for number, heading in nodes.items() if heading.role is Role.INPUT]
    driven = _at_source_level(plot, inputs, choices)
    outputs = [
        number
        for number, heading in nodes.items()
        if heading.role is Role.OUTPUT
        and number not in driven
        and (heading.label in named or _names_output(plot.voltages[number], choices))
    ]
    if roles - {Role.INPUT}:
        outputs = []
    elif not outputs and len(nodes) == 1 and driven.isdisjoint(nodes):
        outputs = list(nodes)
    elif not outputs:
        free = [plot.voltages[n] for n in nodes if not _is_flat(plot.values[:, n - 1])]
        raise Question(
            f"{path}: no node is clearly the output. Name one with --column output=NAME. {known}",
            *one_of("--column", "output", free),
        )
    if Role.INPUT in roles or choices.levels_vpp:
        return given | dict.fromkeys(outputs, "")
    # A source holds its node at one value through the whole sweep.
    sources = {
        number: complex(np.round(plot.values[0, number - 1], 9))
        for number in nodes
        if number not in outputs and _is_flat(plot.values[:, number - 1])
    }
    is_balanced = any((a / b).real < 0 for a in sources.values() for b in sources.values())
    if is_balanced or len(inputs) > 1 or (not inputs and len(set(sources.values())) != 1):
        likely = [] if is_balanced else [plot.voltages[n] for n in inputs or sources]
        raise Question(
            f"{path}: no single node is clearly the input. Name it with --column input=NAME, or "
            f"give the AC amplitude between the inputs, with --dm-level or --cm-level. {known}",
            *one_of("--column", "input", likely),
            level_of(choices.mode or Mode.DIFFERENTIAL),
        )
    return {[*inputs, *sources][0]: "input"} | given | dict.fromkeys(outputs, "")


def _names_output(name: str, choices: Choices) -> bool:
    label = parse_heading(name).label
    is_like_one = re.fullmatch(r"(out\d+)?", label) or node_called(label, choices.board)
    return bool(is_like_one) and not is_weak_name(name, choices.board)


def _at_source_level(plot: Plot, inputs: list[int], choices: Choices) -> set[int]:
    """The nodes that only repeat the source, whatever they are called."""
    levels_v = [*choices.levels_vpp.values(), *(abs(plot.values[0, n - 1]) for n in inputs)]
    return {
        number
        for number in plot.voltages
        if _is_flat(phasors := plot.values[:, number - 1])
        and np.isclose(abs(phasors[0]), levels_v or [1], rtol=_FLAT).any()
    }


def _is_flat(phasors: np.ndarray) -> bool:
    size = abs(phasors[0])
    return bool(size > _FLAT and abs(phasors - phasors[0]).max() < _FLAT * size)


def _read_plot(path: Path) -> Plot:
    """ngspice may write several analyses to one file. A sweep comes before a transient."""
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path} is over {_LARGEST_BYTES / 1e6:g} MB. Save fewer nodes.")
    try:
        plots = list(_plots(path.read_bytes()))
    except (ValueError, LookupError) as error:
        raise InputError(
            f"{path} is not a readable SPICE result ({error}). Let the simulation finish."
        ) from None
    for axis, is_complex in (("frequency", True), ("time", False)):
        fitting = [p for p in plots if p.axis == axis and np.iscomplexobj(p.values) == is_complex]
        if len(fitting) > 1:
            raise InputError(
                f"{path} holds {len(fitting)} analyses of one kind. Write one to a file."
            )
        if fitting and fitting[0].voltages and len(fitting[0].values):
            return fitting[0]
    raise NoMeasurementError(
        f"{path} holds the analysis {plots[0].title!r}, with no voltage against frequency or "
        "time. Run an AC or a transient analysis."
    )


def _plots(data: bytes) -> Iterator[Plot]:
    data = data.removeprefix(b"\xff\xfe")
    encoding = "utf-16-le" if data[1:2] == b"\0" else "latin-1"

    def find(text: str, start: int = 0) -> int:
        position = data.find(text.encode(encoding), start)
        return len(data) if position < 0 else position

    while data:
        end = min(find("\nBinary:"), find("\nValues:"))
        body = find("\n", end + 2) + len("\n".encode(encoding))
        header, _, listing = data[:end].decode(encoding).rpartition("\nVariables:")
        fields = {k: v.strip() for k, v in re.findall(r"^([\w. ]+):(.*)", header, re.MULTILINE)}
        variables = [line.split()[1:3] for line in listing.splitlines() if line.strip()]
        count, flags = int(fields["No. Points"]), fields["Flags"].lower()
        if end == find("\nBinary:"):
            is_ltspice = "ltspice" in fields.get("Command", "").lower()
            values, size = _binary(
                memoryview(data)[body:], len(variables), count, flags, is_ltspice
            )
            rest = find("Title:", body + size)
        else:
            rest = find("Title:", body)
            values = _text(data[body:rest].decode(encoding), len(variables), count, flags)
        voltages = {
            number: name if "(" in name else f"V({name})"
            for number, (name, kind) in enumerate(variables, start=1)
            if number > 1 and kind == "voltage"
        }
        offset = float(fields.get("Offset", 0))
        yield Plot(fields["Plotname"], offset, variables[0][1], voltages, values)
        data = data[rest:]


def _binary(
    data: memoryview, width: int, count: int, flags: str, is_ltspice: bool
) -> tuple[np.ndarray, int]:
    """The values, and the bytes that they took."""
    if "complex" in flags:
        kinds = ["<c16"] * width
    else:  # LTspice keeps only its axis in double precision
        kinds = ["<f8", *["<f4" if is_ltspice and "double" not in flags else "<f8"] * (width - 1)]
    point = np.dtype([(f"v{n}", kind) for n, kind in enumerate(kinds)])
    if "fastaccess" in flags:  # one variable after the other
        whole = np.dtype([(f"v{n}", kind, (count,)) for n, kind in enumerate(kinds)])
        table = np.frombuffer(data, whole, 1)[0]
    else:
        table = np.frombuffer(data, point, count)
    return np.column_stack([table[f"v{n}"] for n in range(width)]), point.itemsize * count


def _text(text: str, width: int, count: int, flags: str) -> np.ndarray:
    parts = 2 if "complex" in flags else 1
    numbers = np.array(text.replace(",", " ").split(), np.float64)
    values = numbers.reshape(count, 1 + width * parts)[:, 1:]  # each point starts with its index
    return values[:, ::2] + 1j * values[:, 1::2] if parts == 2 else values
