"""Where state that belongs to the user, not to one results folder, is kept."""

import hashlib
import os
from pathlib import Path

from platformdirs import user_data_path


def home_folder() -> Path:
    return Path(os.environ.get("AMPBENCH_HOME") or user_data_path("ampbench", appauthor=False))


def file_key(*names: str) -> str:
    """A file name for the user's text, which must not steer a path."""
    return hashlib.sha256("\n".join(names).encode(errors="replace")).hexdigest()[:16]
