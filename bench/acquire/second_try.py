"""What to do when the stimulus channel does not show what was set."""

from collections.abc import Callable
from typing import TypeVar

from bench.acquire.source import Source
from bench.acquire.stimulus_check import StimulusError
from instruments.errors import ShapeError
from instruments.roles import Arbitrary, Waveform

Result = TypeVar("Result")


def with_second_try(
    source: Source,
    waveform: Waveform,
    measure: Callable[[], Result],
    measure_a_sine: Callable[[], object],
) -> Result:
    """An upload may have been lost, or a record stale, so all is set and taken once more.

    If an arbitrary waveform fails again, a sine shows whether the wiring or the upload is at fault.
    """
    for _ in range(1 + (source.abilities.upload_formats if isinstance(waveform, Arbitrary) else 1)):
        try:
            return measure()
        except (StimulusError, ShapeError) as error:
            failure = error
            source.start_afresh()
    if not isinstance(waveform, Arbitrary):
        raise failure
    measure_a_sine()
    if isinstance(failure, ShapeError):
        raise failure
    raise ShapeError(
        f"The generator plays a sine, but not the waveform that was uploaded to it: "
        f"{failure.seen} Restart the generator, or try another kind of connection to it."
    )
