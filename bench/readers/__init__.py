"""Users' files, as the same gains and waveforms that a run gives. docs/analyze.md lists them."""

from bench.readers.waveforms import Waveform, read_waveform

__all__ = ["Waveform", "read_waveform"]
