"""The checkpoint file: one locked, append-only JSON line per result. See docs/long-runs.md."""

import json
import os
import sys
import time
import weakref
import zlib
from typing import Any, BinaryIO

FORMAT = "pso_adapters checkpoint"
VERSION = 1
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_SYNC_SECONDS = 1.0
_REMEDY = "It was left untouched. Give checkpoint another path, or remove the file to start anew."

_open_files: "weakref.WeakSet[BinaryIO]" = weakref.WeakSet()


def _close_in_child() -> None:
    # A forked worker that outlived a killed run would otherwise hold its lock for ever.
    for file in list(_open_files):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)


def encode(entry: dict[str, Any]) -> bytes:
    """A line whose last field is the CRC-32 of all that stands before it."""
    body = json.dumps(entry)[:-1].encode()
    return b'%s, "crc": "%08x"}\n' % (body, zlib.crc32(body))


def _decode(line: bytes) -> dict[str, Any]:
    body, _, tail = line.rpartition(b', "crc": ')
    if tail != b'"%08x"}' % zlib.crc32(body):
        raise ValueError("wrong checksum")
    return json.loads(body + b"}")


class CheckpointFile:
    """Reads the file on opening, and changes nothing until the first `append`."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise TypeError(f"checkpoint must be a path, got {path!r:.100}.")
        self.path = os.fspath(path)
        self._torn_at: int | None = None
        try:
            self._file: BinaryIO = open(path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise type(error)(
                f"checkpoint {self.path} cannot be opened ({error.strerror}). Give the path of a "
                "file in a directory that exists and is writable."
            ) from error
        try:
            self._lock()
            self.entries = self._read()
        except BaseException:
            self._file.close()
            raise
        _open_files.add(self._file)
        self._synced_at = time.monotonic()

    def error(self, cause: str) -> ValueError:
        return ValueError(f"checkpoint {self.path} {cause}. {_REMEDY}")

    def append(self, entry: dict[str, Any]) -> None:
        if self._torn_at is not None:
            self._file.truncate(self._torn_at)
            self._torn_at = None
        line = encode(entry)
        while line:
            line = line[self._file.write(line) :]
        # The write alone survives a killed process; this bounds what a power cut takes.
        if time.monotonic() - self._synced_at > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced_at = time.monotonic()

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                os.fsync(self._file.fileno())

    def _lock(self) -> None:
        self._file.seek(0)
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise RuntimeError(
                f"checkpoint {self.path} is in use by another run. Wait for that run to end, or "
                "give this one its own path."
            ) from None

    def _read(self) -> list[dict[str, Any]]:
        if not _OPENING.startswith(self._file.read(len(_OPENING))):
            raise self.error("is not a checkpoint of pso_adapters, or its first line is damaged")
        self._file.seek(0)
        data = self._file.read()
        *lines, torn = data.split(b"\n")
        self._torn_at = len(data) - len(torn) if torn else None
        entries = []
        for number, line in enumerate(lines, 1):
            line = line.removesuffix(b"\r")
            try:
                # Before the checksum, which a later version may compute otherwise.
                version = json.loads(line)["version"] if number == 1 else VERSION
                if version > VERSION:
                    break
                entries.append(_decode(line))
            except (ValueError, KeyError, TypeError, RecursionError):
                raise self.error(f"is damaged at line {number}") from None
        else:
            return entries
        raise self.error(f"has the newer format version {version}; upgrade pso_adapters to read it")
