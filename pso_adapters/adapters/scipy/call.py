"""From the arguments of a front door to a `Job`, and from its run to a result."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from ...engine import checks
from ...engine.problem import Limits
from ...engine.stopping import Status
from ...running.evaluators import Mapped
from ...running.objective import Objective
from ...running.run import Job, Run, Solver
from ...running.workers import evaluator_for
from ...variants._table import Method, choose, configure
from ..arguments import Seed, entropy, read_problem, with_swarm_size
from .constraints import listed, read_constraints
from .report import Reporter, final_result


@dataclass(frozen=True)
class Call:
    """The arguments of `minimize`, as given. Each front door fills one in."""

    fun: Callable[..., Any]
    x0: ArrayLike | None
    args: Any
    method: Method
    jac: Any = None
    bounds: Any = None
    constraints: Any = ()
    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    tol: float | None = None
    target: float | None = None
    swarm_size: int | None = None
    rng: Seed = None
    seed: Seed = None
    init: Any = "latinhypercube"
    integrality: ArrayLike | None = None
    vectorized: bool = False
    workers: Any = 1
    polish: bool | Callable[..., Any] = True
    callback: Callable[..., Any] | None = None
    disp: bool = False
    progress: bool = False
    checkpoint: str | PathLike[str] | None = None
    asynchronous: bool = False
    # The rest are not options of `minimize`. First, the variant's settings.
    settings: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    ignore_unknown: bool = field(default=False, kw_only=True)
    # differential_evolution's own. With them come its callback and its skipping of the infeasible.
    atol: float | None = field(default=None, kw_only=True)
    popsize: int | None = field(default=None, kw_only=True)

    def with_options(self, options: Mapping[str, Any]) -> "Call":
        """A copy with a user's further keywords: options of `minimize`, or else settings."""
        own = {name: options[name] for name in self.__match_args__ if name in options}
        return replace(self, **own, settings={k: v for k, v in options.items() if k not in own})


def solve(call: Call) -> OptimizeResult:
    """Check every argument, run, and report."""
    job = _read_job(call)
    reporter = Reporter(call.callback, call.disp, call.progress, call.popsize is not None)
    with ExitStack() as cleanup:
        run = Run(job, reporter.watch, cleanup)
        cleanup.callback(reporter.close)
        reporter.open(job.problem.limits.maxfev)
        try:
            result = final_result(run, run.solve())
            reporter.count(run.engine.state)
            if constraints := job.evaluator.objective.constraints:
                result.constr = constraints.violations(result.x, job.evaluator.is_vectorized)
                result.maxcv = float(np.concatenate(result.constr).max(initial=0))
                result.constr_violation = result.maxcv
        except BaseException as error:
            # Nothing that goes wrong here may hide the user's exception.
            with suppress(Exception):
                if run.engine.state.spent:
                    error.pso_result = final_result(run, Status.RUNNING)  # type: ignore[attr-defined]
            raise
    reporter.summary(result)
    return result


def _read_job(call: Call) -> Job:
    limits, swarm_size = _read_limits(call), call.swarm_size
    problem = read_problem(call.bounds, call.x0, call.integrality, call.init, limits)
    if call.popsize is not None and swarm_size is None and isinstance(call.init, str):
        size = max(5, call.popsize * problem.box.dimension)
        swarm_size = 1 << (size - 1).bit_length() if call.init == "sobol" else size
    variant = choose(call.method, limits.maxfev, problem.box.dimension)
    variant = configure(variant, call.settings, call.ignore_unknown)
    originals = listed(call.constraints)
    constraints = read_constraints(originals, len(problem.box.free), call.popsize is not None)
    objective = Objective(call.fun, call.args, call.jac, constraints)
    deadline = time.monotonic() + (limits.maxtime or math.inf)
    vectorized = checks.flag("vectorized", call.vectorized)
    evaluator = evaluator_for(objective, call.workers, vectorized, deadline)
    if checks.flag("asynchronous", call.asynchronous) and isinstance(evaluator, Mapped):
        raise ValueError("asynchronous needs workers to be a number, an executor or a Dask Client.")
    if call.rng is not None and call.seed is not None:
        raise TypeError("rng and seed are two names for one thing. Give only one.")
    seed, seed_name = (call.rng, "rng") if call.seed is None else (call.seed, "seed")
    return Job(
        problem=replace(problem, has_gradient=objective.has_gradient),
        variant=with_swarm_size(variant, swarm_size, problem),
        evaluator=evaluator,
        asynchronous=bool(call.asynchronous),
        polish=_read_polish(call.polish, originals),
        checkpoint=call.checkpoint,
        seed=entropy(seed, seed_name),
        seed_repeats=isinstance(seed, Integral),
    )


def _read_limits(call: Call) -> Limits:
    def read(check: Callable[..., Any], name: str, value: Any, *limits: float) -> Any:
        return None if value is None else check(name, value, *limits)

    tol = read(checks.number, "tol", call.tol, 0)
    return Limits(
        maxfev=read(checks.count, "maxfev", call.maxfev),
        # differential_evolution takes maxiter=0 to mean the starting population alone.
        maxiter=read(checks.count, "maxiter", call.maxiter, call.popsize is None),
        maxtime=read(checks.number, "maxtime", call.maxtime, 1e-9, 1e12),
        target=read(checks.number, "target", call.target),
        tolerance=None if tol is None else (tol, tol if call.atol is None else call.atol),
    )


def _read_polish(polish: Any, constraints: list) -> bool | Solver:
    if not callable(polish):
        return checks.flag("polish", polish)
    return lambda fun, start, *walls: polish(
        fun, start, bounds=Bounds(*walls), constraints=constraints or ()
    )
