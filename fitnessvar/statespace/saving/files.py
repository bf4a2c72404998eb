"""Write a file so that it holds the old content or all of the new, and is otherwise unchanged."""

from __future__ import annotations

import errno
import os
import shutil
import stat
import uuid
from pathlib import Path
from typing import Any


def write_whole(fname: Any, payload: bytes) -> None:
    """Put ``payload`` at a path. A file that is there keeps its owner, permissions and links."""
    name = os.path.expanduser(os.fsdecode(fname))
    path = Path(os.path.realpath(name))
    try:
        old = os.stat(name)
    except FileNotFoundError:
        if not path.parent.is_dir() or name.endswith(("/", os.sep)):
            raise FileNotFoundError(f"Cannot save to {name}: the folder does not exist.") from None
        _replace(path, payload, None)
        return
    if not stat.S_ISREG(old.st_mode):  # a pipe or a device takes a stream; a folder refuses it
        with open(name, "wb") as stream:
            stream.write(payload)
        return
    # Renaming needs no right to the file itself, and an administrator passes every access check.
    allowed = os.access(path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)
    if not allowed or not old.st_mode & 0o222:
        advice = "Cannot save to a file that is read-only or another user's. Choose another name"
        raise PermissionError(errno.EACCES, advice, name)
    if old.st_nlink > 1:
        _overwrite(path, payload)
        return
    try:
        _replace(path, payload, old)
    except OSError as error:
        # The folder is closed to us, the file's owner cannot be kept, or the file is a mount point.
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY):
            raise
        _overwrite(path, payload)


def _replace(path: Path, payload: bytes, old: os.stat_result | None) -> None:
    """Write a draft beside ``path`` and rename it. The draft is never more open than the file."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    mode = 0o666 if old is None else 0o600
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old is not None:
                new = os.fstat(file.fileno())
                if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
                    os.chown(draft, old.st_uid, old.st_gid)
                shutil.copystat(path, draft)
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _overwrite(path: Path, payload: bytes) -> None:
    """Write into the file itself, and put its content back on failure."""
    before = path.read_bytes()
    try:
        _fill(path, payload)
    except BaseException:
        _fill(path, before)
        raise


def _fill(path: Path, content: bytes) -> None:
    with open(path, "r+b") as file:  # not truncated first, so the old space stays ours
        file.write(content)
        file.flush()
        file.truncate()
