"""Files: their names and checksums, and writing them so that they are either whole or absent."""

import errno
import hashlib
import os
import uuid
from pathlib import Path

from explorer.errors import InputError
from explorer.platforms import patiently


def name_of(path: str | Path, folder: str | Path) -> str:
    """The way from the folder to the path, with forward slashes."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return Path(path).as_posix()


def fingerprint(content: bytes) -> str:
    """A checksum that does not depend on the system's line ends."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Replace `path` in one step. After any failure the old file, if there was one, is intact."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        patiently(lambda: draft.replace(path))
    finally:
        draft.unlink(missing_ok=True)


def require_writable(path: Path) -> None:
    """Refuse an output file before the work that it is to hold, rather than after."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    try:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        # Not `tempfile`: on Windows it answers a refusal by trying two thousand million names.
        probe = folder / f".{uuid.uuid4().hex}.tmp"
        probe.touch(exist_ok=False)
        patiently(probe.unlink)
    except OSError as error:
        raise _unwritable(path, error) from error


def write_output(path: Path, content: bytes | memoryview) -> None:
    """Write a file that the user named with `--out`, making its folder if need be."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
    except OSError as error:
        raise _unwritable(path, error) from error


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {error.strerror}. Choose another place.")
