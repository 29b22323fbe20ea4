"""Writing files so that a kill or a full disk never harms the only copy."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class WriteError(OSError):
    """A file could not be written. The message says which, why, and what to do."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a message for the user."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(
            f"cannot write {path}: {error.strerror or error}. Earlier checkpoints and results are "
            "intact: free some space or quota, or mend the cause, then repeat the command."
        ) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path to fill; it takes the place of `path` once it is wholly on disk."""
    scratch = path.with_name(f"{path.name}.tmp")
    try:
        with writing(path):
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
    except BaseException:
        with suppress(OSError):
            scratch.unlink()
        raise


def write_json(path: Path, content: object) -> None:
    """Write strict JSON: NaN and infinities are refused."""
    text = json.dumps(content, indent=2, allow_nan=False)
    with replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")
