"""The OpenBCI Cyton, and the other boards of the BrainFlow library."""

from contextlib import suppress
from typing import Any

import numpy as np

from instruments.converters.base import ConverterDriver
from instruments.core.link import BaseLink
from instruments.errors import InstrumentError, LinkError, first_line
from instruments.roles import Floats, Identity, StreamSettings

_CYTON_VOLTS_PER_COUNT = 4.5 / (2**23 - 1) / 24  # at its electrodes, with its usual gain
_COUNTER_STEPS = {"CYTON_BOARD": 1, "CYTON_DAISY_BOARD": 2}  # of those whose packets are numbered


class BrainFlowLink(BaseLink):
    scheme = "brainflow"
    needs_address = False  # a wireless board is found by its options
    shim: Any = None

    def open(self, address: str, timeout_s: float) -> None:
        self.address = address

    def identify(self) -> Identity:
        return Identity("", "The board's own, through BrainFlow")

    def close(self) -> None:
        shim, self.shim = self.shim, None
        if shim is not None:
            with suppress(Exception):  # the library's own errors, if the board has gone
                shim.release_session()


class BrainFlow(ConverterDriver[BrainFlowLink]):
    """BrainFlow gives microvolts. Whatever the board, a count here is one of the Cyton's."""

    name = "brainflow"
    link_type = BrainFlowLink
    usual_volts_per_count = _CYTON_VOLTS_PER_COUNT

    def prepare(self, settings: StreamSettings) -> None:
        self.settings, library = settings, _library()
        self.link.close()
        self._board = board = _board_called(settings.board or "cyton", library)
        parameters = library.BrainFlowInputParams()
        for key, value in {"serial_port": self.link.address, **settings.options}.items():
            if key not in vars(parameters):
                known = ", ".join(vars(parameters))
                raise InstrumentError(f"converter.options: BrainFlow has no {key}. It has {known}.")
            setattr(parameters, key, value)
        try:
            shim = self.link.shim = library.BoardShim(board.value, parameters)
            self._check_rate(shim.get_sampling_rate(shim.get_board_id()))
            self._rows = shim.get_exg_channels(shim.get_board_id())
            shim.prepare_session()
            shim.start_stream()
        except library.BrainFlowError as error:
            raise LinkError(
                f"BrainFlow cannot start the {board.name.lower()} ({first_line(error)}). Check "
                "converter.port, switch the board on, and close any program that uses it."
            ) from None
        self._blocks: list[Floats] = []

    def release(self) -> None:
        self.link.close()

    def _check_rate(self, rate_hz: float) -> None:
        if abs(self.settings.rate_hz / rate_hz - 1) > 0.1:
            raise InstrumentError(
                f"This board takes {rate_hz:g} samples a second. Set converter.rate_hz to that."
            )

    def _receive(self) -> int:
        try:
            self._blocks.append(self.link.shim.get_board_data())
        except _library().BrainFlowError as error:
            raise LinkError(f"BrainFlow lost the board ({first_line(error)}).") from None
        return sum(block.shape[1] for block in self._blocks)

    def _forget(self) -> None:
        self._blocks = []

    def _samples(self) -> tuple[Floats, int]:
        table = np.hstack(self._blocks)
        places = np.arange(table.shape[1])
        if step := _COUNTER_STEPS.get(self._board.name):
            # A number that is missing is a packet that was lost.
            places = np.append(0, np.cumsum(np.diff(table[0]).astype(int) % 256 // step))
        counts = np.full((len(self._rows), places[-1] + 1), np.nan)
        counts[:, places] = np.round(table[self._rows] * 1e-6 / _CYTON_VOLTS_PER_COUNT, 3)
        return counts, 0

    def _silence_advice(self) -> str:
        return "Check that the board is switched on, and within reach of its dongle."


def _library() -> Any:
    try:
        from brainflow import board_shim
    except ImportError:
        raise InstrumentError(
            'driver = "brainflow" needs that library. Run `pip install brainflow`.'
        ) from None
    board_shim.BoardShim.disable_board_logger()
    return board_shim


def _board_called(name: str, library: Any) -> Any:
    boards = {each.name.lower().removesuffix("_board"): each for each in library.BoardIds}
    if (board := boards.get(name.lower().removesuffix("_board"))) is None:
        raise InstrumentError(
            f"converter.board: BrainFlow has no {name}. It has {', '.join(sorted(boards))}."
        )
    return board
