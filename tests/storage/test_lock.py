import errno
import socket

import msgspec
import pytest

from dqmc_mpi import InputError
from dqmc_mpi.storage import lock
from dqmc_mpi.storage.atomic import WriteError
from dqmc_mpi.storage.lock import FolderLock, Owner, read_owner, running_owner


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.02)
    monkeypatch.setattr(lock, "_GRACE_SECONDS", 0.05)
    monkeypatch.setattr(lock, "_POLL_SECONDS", 0.005)


def leave_lock(folder, host):
    (folder / "lock").write_bytes(msgspec.json.encode(Owner("other", host, 1)))


def test_second_job_is_refused_until_the_first_has_ended(tmp_path):
    with FolderLock(tmp_path) as first:
        with pytest.raises(InputError, match=r"another job \(process \d+ on"), FolderLock(tmp_path):
            pass
        first.claim.verify()
        assert running_owner(tmp_path).token == first.claim.token
    assert list(tmp_path.iterdir()) == []
    assert running_owner(tmp_path) is None


@pytest.mark.parametrize("network", ["no locks", "locks local to each host"])
def test_heartbeat_guards_a_folder_where_flock_does_not(tmp_path, monkeypatch, network):
    def flock(*_):
        if network == "no locks":
            raise OSError(errno.ENOSYS, "not implemented")

    monkeypatch.setattr(lock.fcntl, "flock", flock)
    with FolderLock(tmp_path) as first:
        monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
        with pytest.raises(InputError, match="another job"), FolderLock(tmp_path):
            pass
        first.claim.verify()
        assert running_owner(tmp_path).token == first.claim.token


def test_lock_of_a_job_killed_here_is_taken_without_waiting(tmp_path, monkeypatch):
    monkeypatch.delattr(FolderLock, "_wait_for_silence")
    leave_lock(tmp_path, socket.gethostname())
    assert running_owner(tmp_path) is None
    with FolderLock(tmp_path) as held:
        assert read_owner(tmp_path).token == held.claim.token


@pytest.mark.parametrize("is_empty", [False, True])
def test_silent_lock_from_elsewhere_is_taken_over(tmp_path, monkeypatch, is_empty):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.1)
    leave_lock(tmp_path, "another-node")
    if is_empty:
        (tmp_path / "lock").write_bytes(b"")
    with FolderLock(tmp_path) as held:
        assert read_owner(tmp_path).token == held.claim.token


def test_job_that_lost_its_lock_stops_writing(tmp_path):
    with FolderLock(tmp_path) as suspended:
        (tmp_path / "lock").unlink()
        leave_lock(tmp_path, "another-node")
        with pytest.raises(WriteError, match="on another-node has taken it over"):
            suspended.claim.verify()
    assert read_owner(tmp_path).token == "other"
