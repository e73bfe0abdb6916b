"""A run's folder: the record, the raw captures and the transcript."""

import json
import os
import secrets
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from bench.acquire.recorder import Recording
from bench.errors import InputError
from bench.record import FORMAT, Record
from instruments.transcript import Entry

DEFAULT_RESULTS = Path("results")
RECORD_NAME = "record.json"


def write_atomically(path: Path, data: bytes) -> None:
    """A reader sees the whole file or none of it, even after a crash."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with unfinished.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def create_folder(results: Path, run_id: str) -> Path:
    try:
        (results / run_id).mkdir(parents=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to {results}: {error.strerror}. Choose another folder with --results."
        ) from None
    return results / run_id


def save_record(folder: Path, record: Record) -> None:
    write_atomically(folder / RECORD_NAME, record.model_dump_json(indent=1).encode())


def load_record(folder: Path) -> Record:
    path = folder / RECORD_NAME
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise InputError(f"{path} was written by a newer ampbench. Upgrade to read it.")
        return Record.model_validate(content)
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
        raise InputError(f"{path} is not a readable record ({cause}). Check the path.") from None


def run_folders(results: Path) -> list[Path]:
    """Oldest first."""
    return sorted(path.parent for path in results.glob(f"*/{RECORD_NAME}"))


def save_capture(path: Path, recording: Recording, about: dict[str, object]) -> None:
    """One array of volts for each node, and `about`: JSON that says how they were taken."""
    traces = recording.traces
    about = about | {
        "interval_s": recording.interval_s,
        "channels": recording.channels,
        "scales_v": {node: trace.range.scale_v for node, trace in traces.items()},
        "centres_v": {node: trace.range.centre_v for node, trace in traces.items()},
        "steps_v": {node: trace.step_v for node, trace in traces.items()},
    }
    arrays = {f"volts.{node}": trace.volts.astype(np.float32) for node, trace in traces.items()}
    buffer = BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, about=np.array(json.dumps(about)), **arrays)
    write_atomically(path, buffer.getvalue())


def save_transcript(folder: Path, entries: Iterable[Entry]) -> None:
    lines = "".join(entry.to_json() + "\n" for entry in entries)
    write_atomically(folder / "transcript.jsonl", lines.encode())
