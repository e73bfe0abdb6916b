"""What all drivers share: a link, an identity, and settings that are read back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ClassVar, Generic, TypeVar

from instruments.calls import transcribe_calls
from instruments.core.link import BaseLink
from instruments.errors import InstrumentError
from instruments.roles import Identity

State = TypeVar("State")
AnyLink = TypeVar("AnyLink", bound=BaseLink)


class BaseDriver(Generic[AnyLink]):
    """One role of one device. A subclass that sets `name` is found by `instruments.registry`."""

    name: ClassVar[str]  # as `driver` in a station file
    role: ClassVar[str]
    link_type: ClassVar[type[BaseLink]]
    identity_pattern: ClassVar[str] = ""  # a regular expression on "maker,model", any case
    models: ClassVar[tuple[str, ...]] = ()  # "maker,model" of some; a like one is offered this

    _errands: tuple[Callable[[], None], ...] = ()

    def __init__(self, link: AnyLink, identity: Identity) -> None:
        self.link = link
        self.clock = link.clock
        self.identity = identity
        transcribe_calls(self)

    def close(self) -> None:
        self.link.close()

    @contextmanager
    def meanwhile(self, *errands: Callable[[], None]) -> Iterator[None]:
        """Run one errand while each slow setting acts, and at the end those that are left."""
        self._errands = errands
        try:
            yield
            while self._errands:
                self._run_an_errand()
        finally:
            self._errands = ()

    def _run_an_errand(self) -> None:
        due, self._errands = self._errands[:1], self._errands[1:]
        for errand in due:
            errand()

    def apply_verified(
        self,
        setting: str,
        apply: Callable[[], object],
        read: Callable[[], State],
        is_right: Callable[[State], bool],
    ) -> State:
        """Apply a setting until what is read back is right. Instruments drop and clamp silently."""
        for pause_s in (0.0, 0.3, 0.6):
            self.clock.sleep(min(pause_s, 0.1))  # it may have come too soon after the last message
            apply()
            self._run_an_errand()
            self.clock.sleep(pause_s)
            state = read()
            if is_right(state):
                return state
        raise InstrumentError(
            f"The {self.role} ({self.identity.model}) did not take {setting!r}: "
            f"it reads back {state}. Check that this is within its range, or restart it."
        )
