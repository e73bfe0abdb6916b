"""Everything said to and by the instruments, in order."""

import base64
import json
import zlib
from dataclasses import dataclass, field
from typing import Literal

# "stale" is a late reply that was discarded; "call" is what the engine asked of the driver;
# "return" ends a call that was made in the course of another. "note" is for a person to read.
Kind = Literal["send", "line", "block", "error", "stale", "call", "return", "note"]
_LONGEST_TEXT = 2000


@dataclass(frozen=True)
class Entry:
    time_s: float
    instrument: str
    kind: Kind
    data: bytes

    def to_json(self) -> str:
        fields = {"time_s": round(self.time_s, 4), "instrument": self.instrument, "kind": self.kind}
        is_short = len(self.data) <= _LONGEST_TEXT or self.kind == "note"
        if self.kind != "block" and self.data.isascii() and is_short:
            return json.dumps(fields | {"text": self.data.decode()})
        packed = base64.b64encode(zlib.compress(self.data, 1)).decode()
        return json.dumps(fields | {"zlib_base64": packed})

    @classmethod
    def from_json(cls, line: str) -> "Entry":
        fields = json.loads(line)
        if "text" in fields:
            data = fields["text"].encode()
        else:
            data = zlib.decompress(base64.b64decode(fields["zlib_base64"]))
        return cls(float(fields["time_s"]), fields["instrument"], fields["kind"], data)


@dataclass
class Transcript:
    entries: list[Entry] = field(default_factory=list)

    def take(self) -> list[Entry]:
        """Hand over the entries so far and start afresh."""
        entries, self.entries = self.entries, []
        return entries
