"""The refusal that commands share when they cannot write their files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dqmc_mpi.errors import InputError


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {path}: {error.strerror}. Choose another folder with --output."
        ) from None
