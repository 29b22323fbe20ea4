"""One job per folder.

On one host `flock` settles who owns the folder, and ends with a killed owner. Across hosts it may
be missing, or silently local to each of them. So the owner also rewrites the lock file every few
seconds, a newcomer takes over only a file that has stopped changing, and ranks make sure that the
file is still theirs before they write.
"""

import fcntl
import logging
import os
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import msgspec

from dqmc_mpi.errors import InputError
from dqmc_mpi.storage.atomic import WriteError, writing

LOCK_NAME = "lock"
HEARTBEAT_SECONDS = 5.0
SILENCE_SECONDS = 45.0  # An owner that is silent for this long is dead.
_GRACE_SECONDS = 1.5  # A job that was just killed may need a moment to go.
_POLL_SECONDS = 0.05
_RECORD_BYTES = 512  # Fixed, so that a heartbeat needs no new space on a full disk.
_log = logging.getLogger(__name__)


class Owner(msgspec.Struct, frozen=True):
    """The content of the lock file."""

    token: str
    host: str
    process: int
    beat: int = 0
    format: int = 1

    def __str__(self) -> str:
        return f"process {self.process} on {self.host}"


def read_owner(folder: Path) -> Owner | None:
    # Opened anew each time: only that makes a network file system drop its cache.
    try:
        return msgspec.json.decode((folder / LOCK_NAME).read_bytes(), type=Owner)
    except (FileNotFoundError, UnicodeDecodeError, msgspec.DecodeError):
        return None


def running_owner(folder: Path) -> Owner | None:
    """The job that seems to be working in `folder`. Disturbs nothing, and does not wait."""
    owner = read_owner(folder)
    with suppress(FileNotFoundError), (folder / LOCK_NAME).open("rb") as file:
        is_here = owner and owner.host == socket.gethostname()
        if is_here and (free := _try_flock(file.fileno(), fcntl.LOCK_SH)) is not None:
            return None if free else owner
        if time.time() - os.fstat(file.fileno()).st_mtime < SILENCE_SECONDS:
            return owner
    return None


class Claim(NamedTuple):
    """A job's right to write in `folder`, which any of its ranks can verify."""

    folder: Path
    token: str

    def verify(self) -> None:
        for _ in range(3):  # A read may catch a heartbeat half written.
            if (owner := read_owner(self.folder)) and owner.token == self.token:
                return
            time.sleep(_POLL_SECONDS)
        cause = f"{owner} has taken it over" if owner else "its lock file is gone"
        raise WriteError(f"this job may no longer write in {self.folder}: {cause}.")


class FolderLock:
    """Holds `folder`, which it creates if need be, for the length of a `with` block."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LOCK_NAME
        self._owner = Owner(secrets.token_hex(8), socket.gethostname(), os.getpid())
        self.claim = Claim(folder, self._owner.token)
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> Self:
        while not self._acquire():
            os.close(self._descriptor)
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            self.claim.verify()
            self._path.unlink()
        os.close(self._descriptor)

    def _acquire(self) -> bool:
        """False if the previous owner removed the file meanwhile."""
        is_new = self._open()
        try:
            exclusive = self._flock()
            if not (is_new or (exclusive and self._was_left_on_this_host())):
                self._wait_for_silence()
            if not self._is_linked():
                return False
            with writing(self._path):
                self._write(self._owner)
        except BaseException:
            os.close(self._descriptor)
            raise
        return True

    def _open(self) -> bool:
        folder = self._path.parent
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):
                self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
                return True
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"cannot write in the output folder {folder}: {error.strerror}. "
                "Choose another --output."
            ) from None
        return False

    def _flock(self) -> bool:
        """False where the file system has no locks."""
        end = time.monotonic() + _GRACE_SECONDS
        while (locked := _try_flock(self._descriptor, fcntl.LOCK_EX)) is False:
            if time.monotonic() > end:
                raise self._refusal()
            time.sleep(_POLL_SECONDS)
        return bool(locked)

    def _was_left_on_this_host(self) -> bool:
        owner = read_owner(self.claim.folder)
        return owner is not None and owner.host == self._owner.host

    def _wait_for_silence(self) -> None:
        """Return when the owner is known to be dead. No clocks of two hosts are compared."""
        owner = read_owner(self.claim.folder)
        if owner:
            _log.info(f"waiting up to {SILENCE_SECONDS:g} s for a sign of life from {owner}")
        end = time.monotonic() + (SILENCE_SECONDS if owner else _GRACE_SECONDS)
        while time.monotonic() < end and self._is_linked():
            time.sleep(10 * _POLL_SECONDS)
            if read_owner(self.claim.folder) not in (owner, None):
                raise self._refusal()

    def _is_linked(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._descriptor), self._path.stat())
        except OSError:
            return False

    def _refusal(self) -> InputError:
        return InputError(
            f"another job ({read_owner(self.claim.folder) or 'just starting'}) is running in "
            f"{self.claim.folder}. Wait for it, stop it, or choose another --output."
        )

    def _write(self, owner: Owner) -> None:
        os.pwrite(self._descriptor, msgspec.json.encode(owner).ljust(_RECORD_BYTES), 0)
        os.fsync(self._descriptor)

    def _beat(self) -> None:
        owner = self._owner
        while not self._released.wait(HEARTBEAT_SECONDS):
            owner = msgspec.structs.replace(owner, beat=owner.beat + 1)
            # A lost claim ends the job at its next checkpoint.
            with suppress(OSError):
                self.claim.verify()
                self._write(owner)


def _try_flock(descriptor: int, mode: int) -> bool | None:
    """Whether the lock was granted; None if the file system has no locks."""
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True
