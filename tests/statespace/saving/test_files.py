"""Saving over what is already there. A refused or failed save changes nothing."""

import contextlib
import os
import stat
import tempfile
import threading
from pathlib import Path

import pytest
from statespace.cases import at_start_values, fitted, network

import fitnessvar as fv
from fitnessvar.statespace.saving.files import write_whole

pytestmark = pytest.mark.skipif(os.name != "posix", reason="owners, modes and pipes are POSIX's")
needs_root = pytest.mark.skipif(
    os.name != "posix" or os.geteuid() != 0, reason="only root can give a file to another user"
)
NOBODY = 65534


@pytest.fixture
def path():
    """A file in a folder that every user may write to."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        file = Path(folder) / "fit"
        file.write_bytes(b"the old content")
        yield file
        assert not list(file.parent.glob(".*.tmp"))


@contextlib.contextmanager
def as_nobody():
    os.seteuid(NOBODY)
    try:
        yield
    finally:
        os.seteuid(0)


def test_a_read_only_file_is_refused(path):
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        fitted().save(path)
    assert path.read_bytes() == b"the old content"


@needs_root
def test_another_users_file_is_refused_unless_shared_and_stays_theirs(path):
    path.chmod(0o644)
    with as_nobody(), pytest.raises(PermissionError, match="another user"):
        write_whole(path, b"new")
    assert path.read_bytes() == b"the old content"
    path.chmod(0o666)
    with as_nobody():
        write_whole(path, b"new")
    assert (path.read_bytes(), path.stat().st_uid) == (b"new", 0)
    os.chown(path, NOBODY, NOBODY)
    write_whole(path, b"newer")
    assert (path.read_bytes(), path.stat().st_uid) == (b"newer", NOBODY)


def test_a_private_file_is_never_readable_by_others(path, monkeypatch):
    path.chmod(0o600)
    os.utime(path, (0, 0))
    modes = []
    monkeypatch.setattr(os, "fsync", lambda file: modes.append(os.fstat(file).st_mode))
    write_whole(path, b"new")
    assert [stat.S_IMODE(mode) for mode in (*modes, path.stat().st_mode)] == [0o600] * 2
    assert path.stat().st_mtime > 0


def test_a_pipe_gets_the_stream_and_stays_a_pipe(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    write_whole(pipe, b"new")
    reader.join(10)
    assert received == [b"new"]
    assert pipe.is_fifo()


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_links_stay_links(path, link):
    link(path, path.with_name("other"))
    write_whole(path.with_name("other"), b"new")
    assert path.read_bytes() == b"new"


@pytest.mark.parametrize("linked", [False, True])
def test_a_full_disk_changes_nothing(path, linked):
    import resource

    if linked:
        os.link(path, path.with_name("other"))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            write_whole(path, bytes(100_000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == b"the old content"


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(IsADirectoryError):
        write_whole(tmp_path, b"new")
    with pytest.raises(FileNotFoundError, match="folder"):
        write_whole(f"{tmp_path}/results/", b"new")
    assert not list(tmp_path.iterdir())


def test_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fitted().save("~/fit")
    assert (tmp_path / "fit").is_file()
    assert fv.FitnessResults.load("~/fit").params.equals(fitted().params)


def test_a_refused_save_without_the_data_leaves_them_in_the_results(tmp_path):
    results = at_start_values(fv.FitnessStateSpace(network()))
    before = results.forecast(2)
    with pytest.raises(FileNotFoundError, match="folder"):
        results.save(tmp_path / "absent" / "fit", remove_data=True)
    assert not list(tmp_path.iterdir())
    assert results.forecast(2).equals(before)
