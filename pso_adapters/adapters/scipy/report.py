"""What the user sees of a run: results, callbacks, printed lines and the progress bar."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...engine import checks, ranking
from ...engine.core import Engine
from ...engine.stopping import MESSAGES, Status, verdict

_NORMAL_ENDS = (Status.CONVERGED, Status.TARGET, Status.MAXFEV, Status.MAXITER, Status.MAXTIME)


class SwarmResult(OptimizeResult):
    """An `OptimizeResult` that prints large arrays by their shape, to fit one screen."""

    def __repr__(self) -> str:
        def brief(value: Any) -> Any:
            if isinstance(value, np.ndarray) and (value.ndim > 1 or value.size > 1000):
                return f"<array of shape {value.shape}>"
            return brief(np.concatenate(value)) if isinstance(value, list) and value else value

        with np.printoptions(threshold=12, edgeitems=2):
            return repr(OptimizeResult({name: brief(value) for name, value in self.items()}))


def snapshot(engine: Engine) -> SwarmResult:
    """The fields that a result has both during a run and after it."""
    state = engine.state
    values = np.where(state.pbest_score.real == 0, state.pbest_score.imag, np.inf)
    return SwarmResult(
        x=state.box.expand(state.best),
        fun=ranking.value_of(state.best_score),
        nfev=state.nfev,
        nit=state.generation,
        population=state.box.expand(state.box.snap(state.pbest)),
        population_energies=values,
    )


def final_result(engine: Engine, status: Status) -> SwarmResult:
    """The result of a run that ended for the reason `status`."""
    engine.drain()
    status = verdict(status, engine.state.best_score)
    result = snapshot(engine)
    result.update(
        success=status in _NORMAL_ENDS,
        status=int(status),
        message=MESSAGES[status],
        trace=np.array(engine.trace, float).reshape(-1, 2),
        restarts=np.array(engine.state.restarts, int),
    )
    return result


class Reporter:
    """Tells the user of each generation. `like_evolution` selects that function's callback."""

    def __init__(
        self,
        callback: Callable[..., Any] | None,
        disp: bool,
        progress: bool,
        like_evolution: bool = False,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable or None, got {callback!r:.100}.")
        self._callback, self._like_evolution = callback, like_evolution
        self._style = None if callback is None else _callback_style(callback, like_evolution)
        # SciPy's disp is a level in some solvers.
        self._disp = bool(disp) if isinstance(disp, int | None) else checks.flag("disp", disp)
        self._wants_bar = checks.flag("progress", progress)
        self._bar: Any = None
        self.is_silent = callback is None and not self._disp and not self._wants_bar

    def open(self, maxfev: int | None) -> None:
        if self._wants_bar:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=maxfev, unit="eval")

    def count(self, engine: Engine) -> None:
        if self._bar is not None:
            best = ranking.value_of(engine.state.best_score)
            self._bar.set_postfix_str(f"best={best:.6g}", refresh=False)
            self._bar.update(engine.state.nfev - self._bar.n)

    def generation(self, engine: Engine, convergence: float) -> bool:
        """Report a finished generation, and return whether the user asked to stop."""
        state = engine.state
        if self._disp:
            best = ranking.value_of(state.best_score)
            line = f"particle_swarm step {state.generation}: f(x)= {best}"
            (print if self._bar is None else self._bar.write)(line)
        if self._callback is None:
            return False
        try:
            if self._style == "result":
                result = snapshot(engine)
                result.update(
                    convergence=convergence,
                    positions=state.box.expand(state.box.snap(state.position)),
                    active=state.active,
                )
                answer = self._callback(intermediate_result=result)
            elif self._style == "x":
                answer = self._callback(state.box.expand(state.best))
            elif self._style == "x, convergence":
                answer = self._callback(state.box.expand(state.best), convergence)
            else:
                answer = self._callback(state.box.expand(state.best), convergence=convergence)
        except StopIteration:
            return True
        # scipy.optimize.minimize ignores what a one-argument callback returns.
        return (self._like_evolution or "convergence" in str(self._style)) and bool(answer)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def summary(self, result: OptimizeResult) -> None:
        if self._disp:
            print(result.message)
            print(f"         Current function value: {result.fun:f}")
            print(f"         Iterations: {result.nit}")
            print(f"         Function evaluations: {result.nfev}")


def _callback_style(callback: Callable[..., Any], like_evolution: bool) -> str:
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):
        return "x"
    if set(signature.parameters) == {"intermediate_result"}:
        return "result"
    styles: list[tuple[str, tuple, dict]] = [
        ("x, convergence", (0, 0), {}),
        ("x, convergence=", (0,), {"convergence": 0}),
    ]
    styles.insert(len(styles) if like_evolution else 0, ("x", (0,), {}))
    for style, args, keywords in styles:
        try:
            signature.bind(*args, **keywords)
        except TypeError:
            continue
        return style
    raise TypeError(
        f"callback must take (intermediate_result), (x) or (x, convergence); it takes {signature}."
    )
