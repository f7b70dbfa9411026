"""Resuming a run: it starts again with its seed, and stored results answer its questions.

Where the run asks for other points than were stored (the budget, the method or the
algorithm has changed), the stored results are handed over as outside points instead.
"""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..engine.box import Box
from ..engine.evaluations import Evaluations, Need
from .checkpoint_file import FORMAT, VERSION, CheckpointFile
from .objective import Objective

_COLUMNS = ("inequalities", "equalities", "gradient")
_BREAK = {"break": True}


class Checkpoint:
    """The stored results of one problem. `seed` is kept only if the file is new."""

    def __init__(self, path: Any, box: Box, objective: Objective, seed: list[int]) -> None:
        constraints = objective.constraints.parts if objective.constraints else []
        problem = {
            "bounds": np.transpose([box.full_lower, box.full_upper]).tolist(),
            "integrality": box.full_integer.tolist(),
            "constraints": [_digest((c.lower, c.upper, c.matrix, *c.args)) for c in constraints],
            "args": _digest(objective.args),
        }
        self._box, self._file = box, CheckpointFile(path)
        # None marks a place where an earlier run stopped following what was stored.
        self._unread: deque[Evaluations | None] = deque()
        self._handed_over: dict[bytes, Evaluations] = {}
        self.gradients_handed_over = 0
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

    def answer(
        self, x: np.ndarray, missing: list[int], need: Need
    ) -> list[tuple[int, Evaluations]]:
        """Stored results for `missing` rows of `x`: the next in the file, or ones handed over."""
        rows: dict[bytes, list[int]] = {}
        for row in missing:
            rows.setdefault(x[row].tobytes(), []).append(row)
        answers = []
        while self._unread and (found := self._unread[0]) is not None:
            if not (waiting := rows.get(found.x.tobytes())) or not _answers(found, need):
                break
            answers.append((waiting.pop(0), found))
            self._unread.popleft()
        for key, waiting in rows.items():
            if waiting and (found := self._handed_over.pop(key, None)) and _answers(found, need):
                # It was counted when it was handed over.
                answers.append((waiting[0], replace(found, called=np.zeros(1, bool))))
        return answers

    def hand_over(self) -> Evaluations | None:
        """The stored results up to the next break, which the run did not ask for."""
        records = []
        while self._unread and (found := self._unread.popleft()) is not None:
            records.append(found)
        if records and not self._unread and found is not None:
            self._file.append(_BREAK)
        self._handed_over.update((found.x.tobytes(), found) for found in records)
        self.gradients_handed_over = sum(found.gradient is not None for found in records)
        return replace(Evaluations.join(records), gradient=None) if records else None

    def record(self, found: Evaluations) -> None:
        columns = {name: getattr(found, name) for name in _COLUMNS}
        for row, x in enumerate(found.x.tolist()):
            value = found.values.item(row) if found.called is None or found.called[row] else None
            extras = {
                k: column[row].tolist() for k, column in columns.items() if column is not None
            }
            self._file.append({"x": x, "value": value, **extras})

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

    def _read_record(self, entry: dict[str, Any]) -> Evaluations:
        x = np.array(entry["x"], float).reshape(self._box.free.shape)
        if not ((x >= self._box.full_lower) & (x <= self._box.full_upper)).all():
            raise ValueError("a point outside the bounds")
        called = entry["value"] is not None
        values = np.array([float(entry["value"]) if called else np.inf])
        g, h, slope = (np.array([entry[k]], float) if k in entry else None for k in _COLUMNS)
        return Evaluations(x[None], values, g, h, slope, np.array([called]))


def _answers(found: Evaluations, need: Need) -> bool:
    if found.called is not None and not found.called[0]:
        broken = found.inequalities is not None and not (found.inequalities <= 0).all()
        return need == "constraints" or broken
    return need != "gradient" or found.gradient is not None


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
