"""A schematic, made solvable: chips get models, and what has none is taken out for now."""

from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path

from bench.circuit.board import build_circuit
from bench.circuit.chips import Guess, guess_models
from bench.circuit.deck import Deck
from bench.circuit.elements import Circuit, designator
from bench.circuit.flow import FAINT, Flow, is_called_output
from bench.circuit.inputs import stimulus_names
from bench.circuit.library import FILE_NAME, Library
from bench.circuit.schematics.remarks import remarks_in
from bench.circuit.unread import UnknownDevice, UnreadLines, UnreadPart
from bench.circuit.values import OPEN
from bench.diagnosis.draft.findings import Findings
from bench.diagnosis.draft.odd_values import questions_on_values
from bench.diagnosis.wording import listed, quantity
from bench.model.board import GROUND
from bench.model.parts import PartModel

_STAND_INS = {"R": "10k", "C": "10n", "L": "1m"}


class Schematic:
    def __init__(
        self, netlist: str, folder: Path, given: Mapping[str, str], findings: Findings
    ) -> None:
        self.netlist, self._findings = netlist, findings
        self.given = {name.lower(): value for name, value in given.items()}
        self.values: dict[str, float | str] = dict(given)
        self.models: dict[str, PartModel] = {}
        self.supplies: set[str] = set()  # the nodes on chips' supply pins
        self.diodes: dict[str, tuple[str, ...]] = {}  # anode first
        self.strangers: dict[str, tuple[str, ...]] = {}  # parts that have no model, and their nodes
        self.blanks: list[str] = []  # parts that have no value
        self.labels = remarks_in(netlist, "label")
        self.headers = remarks_in(netlist, "header")  # each contact's connector
        # Once the user has said what is on a header's pins, they are no way in or out.
        settled = {
            (node, f"connector {self.headers[name]}")
            for name, nodes in self._contacts.items()
            if name in self.headers and name.lower() in self.given
            for node in nodes
        }
        terminals = remarks_in(netlist, "terminal").items()
        self.terminals = dict(each for each in terminals if each not in settled)
        # A test point marks no way in or out.
        self.ports = {n for n, what in self.terminals.items() if not what.startswith("test point")}
        self._library = Library(folder)
        findings.passed_over |= {
            part: why
            for part, why in remarks_in(netlist, "passed").items()
            if part.lower() not in self.given
        }

    def circuit(self, inputs: Collection[str] = (), **changed: str) -> Circuit:
        return build_circuit(self.netlist, self.models, inputs, self.values | changed)

    @cached_property
    def _deck(self) -> Deck:
        return Deck(self.netlist)

    def is_opened_at(self, node: str) -> bool:
        """Whether more parts are drawn on a node than one, of which some were then taken out."""
        return sum(node in line.words[1:] for line in self._deck.top.elements) > 1

    def is_marked(self, node: str) -> bool:
        """Whether the drawing shows that a signal leaves the circuit there."""
        return node in self.ports or is_called_output(node)

    @cached_property
    def _contacts(self) -> dict[str, list[str]]:
        lines = (line.words for line in self._deck.top.elements if line.text[0] == "r")
        return {name.upper(): words[:2] for name, *words in lines if words[2:] == [OPEN]}

    def open_resistors(self) -> dict[str, list[str]]:
        """The nodes of each contact, or resistor not fitted, of which the user has said nothing."""
        return {name: n for name, n in self._contacts.items() if name.lower() not in self.given}

    def make_solvable(self) -> None:
        try:
            self.circuit()
        except UnreadLines as unread:
            guesses = guess_models(unread, self._library)
            for name, guess in guesses.items():
                self._adopt(name, guess)
            for error in unread.errors:
                if isinstance(error, UnknownDevice) and error.model.upper() in guesses:
                    wired = zip(
                        self.models[error.model.upper()].pins or (), error.nodes, strict=True
                    )
                    self.supplies.update(node for pin, node in wired if pin in ("vcc", "vee"))
                elif isinstance(error, UnreadPart):
                    self._take_out(error)
        self._findings.questions += questions_on_values(self.circuit(), self._deck, self.given)
        self._note_the_readers_guesses()

    def spare_blanks_beside(self, flow: Flow, output: str) -> None:
        """A part of another circuit on the sheet needs no value."""
        for part in flow.circuit.parts:
            if part.name in self.blanks and not any(
                flow.has_signal(node)
                or flow.reach.common_peak(node) > FAINT
                or flow.reach.influence(node, output) > FAINT
                or any(node == amplifier.nodes[2] for amplifier in flow.bearing_on(output))
                for node in {*part.nodes} - {GROUND}
            ):
                self.blanks.remove(part.name)
                self._findings.passed_over[part.name] = "no value, and beside the signal path"

    def ask_for_what_is_missing(self) -> None:
        """Once it is known which parts matter."""
        chips = [name for name in self.strangers if name.startswith(("U", "IC"))]
        if chips := [name for name in chips if name not in self._findings.passed_over]:
            self._findings.remarks.append(
                f"If {listed(chips, 'or')} is an op-amp or an in-amp, give its kind and package "
                f"in a {FILE_NAME} beside the schematic."
            )
        if not self.blanks:
            return
        first = self.blanks[0]
        parts = [
            f"{name} ({self.labels[name]})" if self.labels.get(name) else name
            for name in self.blanks
        ]
        self._findings.questions.insert(
            0,
            f"No value can be read for {listed(parts)}, so the figures mean nothing yet. Give "
            f"each, as in --set {first}={self.values[first]}, or --set {first}=open if it is "
            "not fitted.",
        )

    def _take_out(self, error: UnreadPart) -> None:
        name = designator(error.name)
        letter = name.rpartition(":")[2][:1] if name == error.name else "X"
        if letter in _STAND_INS and not isinstance(error, UnknownDevice):
            self.blanks.append(name)
            self.values[name] = _STAND_INS[letter]
            if "has no value" not in str(error):
                self.labels[name] = str(error)
            return
        if name in stimulus_names(self.netlist):  # the bench replaces it anyway
            self.values[name] = 0.0
            return
        self.values[name] = OPEN
        if letter == "D" and len(error.nodes) >= 2:
            self.diodes[name] = error.nodes[:2]
        else:
            self.strangers[name] = error.nodes
            called = error.model.upper() if isinstance(error, UnknownDevice) else ""
            self.labels.setdefault(
                name, self.labels.get(name.removeprefix("X"), called or str(error))
            )

    def _adopt(self, name: str, guess: Guess) -> None:
        self.models[name] = guess.model
        questions, remarks = self._findings.questions, self._findings.remarks
        if not guess.is_known and guess.model.kind != "opamp":
            questions.append(
                f"The {name} is not in the library, so its gain is a guess. "
                f"Give its own formula in a {FILE_NAME} beside the schematic."
            )
        elif not guess.is_known and guess.model.rout:
            remarks.append(
                f"The {name} is not in the library, and is taken as a usual op-amp. "
                "Its figures are under [models]."
            )
        elif (chip := self._library.find(name)) and not chip.has_checked_gain:
            least, ohms = guess.model.g0 or 1, 2 * (guess.model.rf or 0)
            rest = f"{quantity(least * ohms, 'Ω')}/RG" if ohms else f"{least:g}·R2/R1"
            remarks.append(
                f"The gain of the {name} is taken as {least:g} + {rest}, which has not been "
                "checked against its data sheet. If that differs, change rf and g0 under [models]."
            )
        if not guess.has_named_pins:
            remarks.append(
                f"The pins of the {name} are taken as {', '.join(guess.model.pins or ())}. "
                "If its model has another order, change them under [models]."
            )
        if guess.reversed_in:
            parts = listed([designator(part) for part in guess.reversed_in])
            remarks.append(
                f"The supply pins of {parts} are swapped. That is taken as a slip in the drawing."
            )
        if guess.unsupplied:
            nodes = zip(guess.unsupplied, ("15V", "-15V"), strict=False)
            options = " ".join(f"--set {node}={volts}" for node, volts in nodes if node != "0")
            questions.append(
                f"No source supplies the {name} the right way round, so its rails are taken as "
                f"±13.5 V. Give its supplies, as in {options}."
            )

    def _note_the_readers_guesses(self) -> None:
        if grounds := remarks_in(self.netlist, "ground"):
            names = listed([*dict.fromkeys([*grounds.values(), *grounds])])
            self._findings.remarks.append(f"{names} are taken as one ground, node 0.")
        if shapes := remarks_in(self.netlist, "shape"):
            self._findings.remarks.append(
                f"The symbol files of {listed([*shapes])} are missing, so their pins were taken "
                "from the wires around them. To be sure, put each .asy beside the schematic."
            )
