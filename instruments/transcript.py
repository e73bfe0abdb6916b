"""Everything said to and by the instruments, in order."""

import base64
import json
import zlib
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["send", "line", "block", "error"]


@dataclass(frozen=True)
class Entry:
    time_s: float
    instrument: str
    kind: Kind
    data: bytes

    def to_json(self) -> str:
        fields = {"time_s": round(self.time_s, 4), "instrument": self.instrument, "kind": self.kind}
        if self.kind != "block" and self.data.isascii():
            return json.dumps(fields | {"text": self.data.decode()})
        packed = base64.b64encode(zlib.compress(self.data, 1)).decode()
        return json.dumps(fields | {"zlib_base64": packed})


@dataclass
class Transcript:
    entries: list[Entry] = field(default_factory=list)

    def take(self) -> list[Entry]:
        """Hand over the entries so far and start afresh."""
        entries, self.entries = self.entries, []
        return entries
