"""Resuming a run: it starts again with its seed, and stored results answer its questions.

Where the run asks for other points than were stored (the budget, the method or the
algorithm has changed), the stored results are handed over as outside points instead.
"""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ...engine.box import Box
from ...engine.state import Need
from .checkpoint_file import FORMAT, VERSION, CheckpointFile
from .objective import Objective, Outcome

Record = tuple[np.ndarray, Outcome]
_BREAK = {"break": True}


class Checkpoint:
    """The stored results of one problem. `seed` is kept only if the file is new."""

    def __init__(self, path: Any, box: Box, objective: Objective, seed: list[int]) -> None:
        constraints = objective.constraints.numbers() if objective.constraints else []
        problem = {
            "bounds": np.transpose([box.full_lower, box.full_upper]).tolist(),
            "integrality": box.full_integer.tolist(),
            "constraints": [_digest(numbers) for numbers in constraints],
            "args": _digest(objective.args),
        }
        self._box, self._file = box, CheckpointFile(path)
        # None marks a place where an earlier run stopped following what was stored.
        self._unread: deque[Record | None] = deque()
        self._handed_over: dict[bytes, Outcome] = {}
        try:
            entries, self._file.entries = self._file.entries, []
            if not entries:
                self._file.append({"format": FORMAT, "version": VERSION, "seed": seed, **problem})
            self.seed: list[int] = self._load(entries, problem) if entries else seed
        except BaseException:
            self.close()
            raise

    @property
    def is_replaying(self) -> bool:
        return bool(self._unread)

    def replay(self, x: np.ndarray, need: Need, found: dict[int, Outcome]) -> None:
        """Add to `found` the next stored results, as far as they are of points in `x`."""
        rows: dict[bytes, list[int]] = {}
        for row, point in enumerate(x):
            if row not in found:
                rows.setdefault(point.tobytes(), []).append(row)
        while self._unread and (record := self._unread[0]) is not None:
            waiting = rows.get(record[0].tobytes())
            if not waiting or not _answers(record[1], need):
                return
            found[waiting.pop(0)] = record[1]
            self._unread.popleft()

    def hand_over(self) -> list[Record]:
        """The stored results up to the next break, which the run did not ask for."""
        records = []
        while self._unread and (record := self._unread.popleft()) is not None:
            records.append(record)
        if records and not self._unread and record is not None:
            self._file.append(_BREAK)
        self._handed_over.update((x.tobytes(), outcome) for x, outcome in records)
        return records

    def recall(self, x: np.ndarray, need: Need) -> Outcome | None:
        """The result at `x`, once, if it was handed over before the run came to ask for it."""
        outcome = self._handed_over.pop(x.tobytes(), None) if self._handed_over else None
        return outcome if outcome is not None and _answers(outcome, need) else None

    def record(self, x: np.ndarray, outcome: Outcome) -> None:
        arrays = zip(Outcome._fields[1:], outcome[1:], strict=True)
        extras = {name: array.tolist() for name, array in arrays if array is not None}
        self._file.append({"x": x.tolist(), "value": outcome.value, **extras})

    def close(self) -> None:
        self._file.close()

    def _load(self, entries: list[dict[str, Any]], problem: dict[str, Any]) -> list[int]:
        header = entries[0]
        if different := [name for name in problem if header.get(name) != problem[name]]:
            raise self._file.error(
                f"is from a different problem: its {' and '.join(different)} differ"
            )
        number = 1
        try:
            np.random.SeedSequence(header["seed"])
            for entry in entries[1:]:
                number += 1
                self._unread.append(None if entry == _BREAK else self._read_record(entry))
        except (ValueError, KeyError, TypeError):
            raise self._file.error(f"is damaged at line {number}") from None
        return header["seed"]

    def _read_record(self, entry: dict[str, Any]) -> Record:
        x = np.array(entry["x"], float).reshape(self._box.free.shape)
        if not ((x >= self._box.full_lower) & (x <= self._box.full_upper)).all():
            raise ValueError("a point outside the bounds")
        value = None if entry["value"] is None else float(entry["value"])
        arrays = (entry.get(name) for name in Outcome._fields[1:])
        return x, Outcome(value, *(None if a is None else np.array(a, float) for a in arrays))


def _answers(outcome: Outcome, need: Need) -> bool:
    if outcome.value is None:
        broken = outcome.inequalities is not None and not (outcome.inequalities <= 0).all()
        return need == "constraints" or broken
    return need != "gradient" or outcome.gradient is not None


def _digest(values: Iterable[Any]) -> str:
    """A fingerprint of the numbers and text in `values`. Other objects leave no mark."""
    digest = hashlib.sha256()
    for chunk in _chunks(list(values), depth=8):
        digest.update(chunk)
    return digest.hexdigest()[:16]


def _chunks(value: Any, depth: int) -> Iterator[bytes]:
    items: Iterable[Any] = ()
    if isinstance(value, (str, bytes)):
        yield value if isinstance(value, bytes) else value.encode(errors="replace")
    elif isinstance(value, (list, tuple)):
        items = value
    elif isinstance(value, Mapping):
        items = sorted(value.items(), key=lambda item: str(item[0]))
    elif is_dataclass(value):
        items = [getattr(value, field.name, None) for field in fields(value)]
    elif issparse(value):
        entries = value.tocoo()
        items = entries.row, entries.col, entries.data
    elif isinstance(value, int) and abs(value) > 2**53:
        yield repr(value).encode()
    elif isinstance(value, (int, float, complex)) or hasattr(value, "__array__"):
        with suppress(TypeError, ValueError, RuntimeError):  # it may refuse to be an array
            array = np.asarray(value)
            if array.dtype.kind in "fiubc":
                yield array.astype("<c16" if array.dtype.kind == "c" else "<f8").tobytes()
            else:
                items = array.ravel().tolist()
    for item in items if depth else ():
        yield from _chunks(item, depth - 1)
