"""`minimize`: the options of a run, checked and put together."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ...engine import checks
from ...engine.core import Engine
from ...engine.stopping import Stopping
from ...engine.variant import Variant
from ...variants._table import Method, choose, configure
from ..arguments import Seed, build_engine, entropy, read_box
from .checkpoint import Checkpoint
from .constraints import Constraints
from .evaluators import Mapped
from .feed import AsynchronousFeed, Feed
from .objective import Objective
from .pools import Pool
from .report import Reporter
from .run import Run
from .workers import evaluator_for


@dataclass(frozen=True)
class Dialect:
    """Where one front door differs from another in reading the same options."""

    # Absolute tolerance; by default the same as `tol`.
    atol: float | None = None
    # Particles per free variable.
    popsize: int | None = None
    # Follow differential_evolution on callbacks and on skipping infeasible points.
    like_evolution: bool = False
    configure: Callable[[Variant, dict[str, Any]], Variant] = configure


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    method: Method = "auto",
    *,
    jac: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    maxfev: int | None = None,
    maxiter: int | None = None,
    maxtime: float | None = None,
    tol: float | None = None,
    target: float | None = None,
    swarm_size: int | None = None,
    rng: Seed = None,
    seed: Seed = None,
    init: Any = "latinhypercube",
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    polish: bool | Callable[..., Any] = True,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    progress: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    asynchronous: bool = False,
    **settings: Any,
) -> OptimizeResult:
    """Find the global minimum of a function with a particle swarm.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> float`` for `x` of shape ``(D,)``. NaN counts as a failure.
    x0 : array_like of shape (D,), optional
        The first point evaluated. Needed only when a bound is open.
    args : tuple, optional
    method : str or Variant, default "auto"
        A name from `pso_adapters.methods`, or a configured variant.
    jac : callable or True, optional
        The gradient, for the local solver. True means `fun` returns ``(value, gradient)``.
    bounds : sequence of (min, max) or Bounds, optional
        None or inf leaves a side open; equal bounds fix a variable.
    constraints : dict, LinearConstraint, NonlinearConstraint, Bounds, or a sequence
        Equalities hold to 1e-6. With ``keep_feasible=True``, `fun` is never called where
        that inequality is broken.
    maxfev : int, optional
        Hard cap on calls of `fun`, counted in points, polish included.
    maxiter : int, optional
        Cap on generations after the starting one.
    maxtime : float, optional
        Seconds after which no new evaluation starts.
    tol : float, optional
        Stop when the best value has long gained less than ``tol * (1 + abs(best))``.
        Without it, a run with a budget spends it, and one without stops by itself.
    target : float, optional
        Stop after the batch in which a feasible value is at most this.
    swarm_size : int, optional
    rng, seed : int, Generator or RandomState, optional
        Two names for the seed. The global random state is never used.
    init : str, Bounds or array_like of shape (n, D), default "latinhypercube"
        "latinhypercube", "sobol", "halton" or "random"; a range to start and restart in;
        or the starting points.
    integrality : array_like of bool, shape (D,), optional
    vectorized : bool, default False
        `fun` gets shape ``(D, S)``, one point per column, and returns ``(S,)``;
        constraint functions return ``(M, S)``.
    workers : int, map-like callable, Executor or Dask Client, default 1
        A number of processes (-1 for all cores), or where to evaluate.
    polish : bool or callable, default True
        Refine the best point with a local solver, inside the budget. ``"hybrid"`` has
        descents of its own besides, which its setting ``local`` switches.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(x)`` after each generation. Raise
        ``StopIteration`` to stop.
    disp : bool, default False
        Print a line per generation and a summary.
    progress : bool, default False
        Show a progress bar.
    checkpoint : path, optional
        Record each result in this file. The same call again goes on from there.
    asynchronous : bool, default False
        Give each worker a new point as soon as it is free. The run then depends on timing,
        and a seed no longer repeats it.
    **settings
        Settings of the variant, such as ``topology="ring"``.

    Returns
    -------
    OptimizeResult
        ``x`` of shape ``(D,)``, ``fun``, ``success``, ``status``, ``message``, ``nfev`` and
        ``nit``; ``trace`` of shape ``(k, 2)``, the evaluation count and value at each
        improvement; ``restarts``, the counts at restarts; ``population`` of shape
        ``(size, D)`` and ``population_energies``; with constraints, ``constr`` and ``maxcv``.
        An exception that ends a run carries the result so far as ``pso_result``.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> import pso_adapters as pso
    >>> pso.minimize(rosen, bounds=[(-5, 5)] * 3, rng=0).x.round(3)
    array([1., 1., 1.])
    """
    return solve(dict(locals()), Dialect())


OPTION_DEFAULTS: dict[str, Any] = dict(minimize.__kwdefaults__ or {})


def solve_with(dialect: Dialect, options: dict[str, Any]) -> OptimizeResult:
    """Run `minimize` for another front door, whose `options` include the settings."""
    known = {*OPTION_DEFAULTS, "fun", "x0", "args", "method"}
    settings = {name: value for name, value in options.items() if name not in known}
    return solve({**OPTION_DEFAULTS, **options, "settings": settings}, dialect)


def solve(options: dict[str, Any], dialect: Dialect) -> OptimizeResult:
    """Check every argument of `minimize`, then run."""
    init, swarm_size, polish = options["init"], options["swarm_size"], options["polish"]
    box, points = read_box(options["bounds"], options["x0"], options["integrality"], init)
    stopping = _read_limits(options, dialect)
    budget = stopping.maxfev
    if dialect.popsize is not None:
        size = max(5, dialect.popsize * box.dimension)
        if swarm_size is None and isinstance(init, str):
            swarm_size = 1 << (size - 1).bit_length() if init == "sobol" else size
    variant = dialect.configure(
        choose(options["method"], budget, box.dimension), options["settings"]
    )
    constraints = Constraints(options["constraints"], len(box.free), dialect.like_evolution)
    objective = Objective(options["fun"], options["args"], options["jac"], constraints)
    vectorized = checks.flag("vectorized", options["vectorized"])
    evaluator = evaluator_for(objective, options["workers"], vectorized, stopping.deadline)
    reporter = Reporter(
        options["callback"], options["disp"], options["progress"], dialect.like_evolution
    )
    if not callable(polish):
        polish = checks.flag("polish", polish)
    if options["rng"] is not None and options["seed"] is not None:
        raise TypeError("rng and seed are two names for one thing. Give only one.")
    seed_name = "rng" if options["seed"] is None else "seed"
    seed = entropy(options[seed_name], seed_name)
    asynchronous = checks.flag("asynchronous", options["asynchronous"])
    if asynchronous and isinstance(evaluator, Mapped):
        raise ValueError("asynchronous needs workers to be a number, an executor or a Dask Client.")

    def engine_from(seed: list[int]) -> Engine:
        rng = np.random.default_rng(seed)
        return build_engine(box, points, variant, init, swarm_size, budget, rng)

    engine, checkpoint = engine_from(seed), None
    with ExitStack() as cleanup:
        if options["checkpoint"] is not None:
            checkpoint = Checkpoint(options["checkpoint"], box, objective, seed)
            cleanup.callback(checkpoint.close)
            # Only an integer names the same stream again in a second call.
            if not isinstance(options[seed_name], Integral):
                engine = engine_from(checkpoint.seed)
        engine.state.max_generations = stopping.maxiter
        engine.state.has_gradient = objective.has_gradient
        for part in (engine, evaluator, reporter):
            cleanup.callback(part.close)
        reporter.open(stopping.maxfev)
        feed = Feed(engine, evaluator, checkpoint)
        if asynchronous and isinstance(evaluator, Pool):
            feed = AsynchronousFeed(engine, evaluator, checkpoint)
        result = Run(feed, stopping, reporter, polish).solve()
    reporter.summary(result)
    return result


def _read_limits(options: dict[str, Any], dialect: Dialect) -> Stopping:
    def read(name: str, check: Callable[..., Any], *limits: float) -> Any:
        return None if options[name] is None else check(name, options[name], *limits)

    tol = read("tol", checks.number, 0)
    return Stopping(
        maxfev=read("maxfev", checks.count),
        # differential_evolution takes maxiter=0 to mean the starting population alone.
        maxiter=read("maxiter", checks.count, 0 if dialect.like_evolution else 1),
        maxtime=read("maxtime", checks.number, 1e-9, 1e12),
        target=read("target", checks.number),
        tolerance=None if tol is None else (tol, tol if dialect.atol is None else dialect.atol),
    )
