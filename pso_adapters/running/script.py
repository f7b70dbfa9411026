"""Which globals of the user's script a function needs, and pickling it without some of them.

The standard pickle sends a script's function by name, so that it sees a worker's own globals.
cloudpickle sends it by value, with a copy of this process's.
"""

import io
import pickle
import sys
from collections.abc import Collection
from types import CodeType, FunctionType
from typing import Any

import cloudpickle


def script_globals() -> dict[str, Any]:
    """The namespace that the script's functions see in this process."""
    names = vars(sys.modules["__main__"])
    if names["__name__"] == "__mp_main__":
        # A spawned worker's module is only a copy of it, which an initializer does not change.
        for value in list(names.values()):
            if isinstance(value, FunctionType) and value.__globals__["__name__"] == "__mp_main__":
                return value.__globals__
    return names


class _Discard:
    def write(self, data: Any) -> None:
        """Only the walk matters."""


class _Survey(cloudpickle.Pickler):
    """Walks an object as a pickle would, but notes global names instead of following them."""

    def __init__(self) -> None:
        super().__init__(_Discard(), pickle.HIGHEST_PROTOCOL)
        self.names: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and value.__globals__ is script_globals():
            self.names |= {*_names_in(value.__code__), value.__name__}
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            # As state, which may refer back to the function.
            return object, (), (cells, value.__defaults__, value.__kwdefaults__, vars(value))
        if getattr(value, "__module__", None) == "__main__" and not isinstance(value, FunctionType):
            self.names.add(getattr(value, "__name__", ""))
            if isinstance(wrapped := getattr(value, "__wrapped__", None), FunctionType):
                self.names |= _names_in(wrapped.__code__)
        return super().reducer_override(value)


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*nested)


def needed_globals(value: Any) -> tuple[set[str], set[str]]:
    """The global names that `value` may reach, and those of them whose values do not pickle."""
    found, handles, script = set[str](), set[str](), script_globals()
    waiting: list[tuple[str | None, Any]] = [(None, value)]
    while waiting:
        (name, value), survey = waiting.pop(), _Survey()
        try:
            survey.dump(value)
        except Exception:
            handles |= set() if name is None else {name}
        new = {name for name in survey.names - found if not name.startswith("__")}
        found |= new
        waiting += [(name, script[name]) for name in new if name in script]
    return found, handles


def dump_by_value(value: Any, left_out: Collection[str]) -> bytes:
    """Pickle `value` with copies of the script's globals, but for the handles `left_out`."""
    script, file = script_globals(), io.BytesIO()
    names = {id(script[name]): name for name in left_out}

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if id(value) in names:
                return _own_global, (names[id(value)],)
            return super().reducer_override(value)

    # The copies of a script's functions share one dict of globals, which this one gives away.
    witness = FunctionType((lambda: None).__code__, script)
    Pickler(file).dump((value, witness))
    return file.getvalue()


def load_by_value(pickled: bytes, own: Collection[str]) -> Any:
    """In a worker: unpickle, but with this process's values for the globals in `own`."""
    (value, witness), script = pickle.loads(pickled), script_globals()
    witness.__globals__.update({name: script[name] for name in own if name in script})
    return value


def _own_global(name: str) -> Any:
    if name not in script_globals():
        raise pickle.UnpicklingError(f"the global {name} does not pickle, and workers lack it")
    return script_globals()[name]
