"""The index over the run folders."""

from pathlib import Path

from pydantic import SecretStr


def index_run(folder: Path, database: SecretStr | None) -> None:
    """Add a saved run to the index. Never raises: what fails now is indexed later."""
