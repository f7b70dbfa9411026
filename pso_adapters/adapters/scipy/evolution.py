"""`particle_swarm`: the call of `differential_evolution`, run by a swarm."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ...engine import checks
from ...variants._table import Method
from ..arguments import Seed
from .call import Call, solve


def particle_swarm(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    strategy: Any = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: Any = (0.5, 1),
    recombination: float = 0.7,
    rng: Seed = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: Any = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    seed: Seed = None,
    method: Method = "auto",
    **options: Any,
) -> OptimizeResult:
    """Minimise a function, with the arguments of `scipy.optimize.differential_evolution`.

    Only the arguments that need a word of their own are listed; see `minimize` for the rest.

    Parameters
    ----------
    popsize : int, default 15
        Particles per free variable.
    tol, atol : float
        Stop when the best value has long gained less than ``atol + tol * abs(best)``.
    constraints : constraint or sequence of constraints
        `func` is never called where an inequality is broken.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(x, convergence)``. Return True or
        raise ``StopIteration`` to stop.
    strategy, mutation, recombination, updating
        Without meaning for a swarm; changing one gives a warning. Updates are always
        deferred, so ``updating="deferred"`` gives none.
    method : str or Variant, default "auto"
    **options
        Further options of `minimize`, such as `maxfev`, and settings of the variant.

    Returns
    -------
    OptimizeResult
        As from `minimize`. Spending `maxiter` counts as success.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> import pso_adapters as pso
    >>> pso.particle_swarm(rosen, [(0, 2)] * 3, rng=0).x.round(3)
    array([1., 1., 1.])
    """
    changed = {
        "strategy": strategy != "best1bin",
        "mutation": not np.array_equal(mutation, (0.5, 1)),
        "recombination": recombination != 0.7,
        "updating": updating not in ("immediate", "deferred"),
    }
    if ignored := [name for name in changed if changed[name]]:
        warnings.warn(
            f"Ignored, as only differential evolution has them: {', '.join(ignored)}. "
            "Remove them from the call.",
            OptimizeWarning,
            stacklevel=2,
        )
    # differential_evolution unpacks any sequence, where minimize wraps a list.
    args = () if args is None else tuple(args) if np.iterable(args) else (args,)
    call = Call(
        func, x0, args, method, bounds=bounds, constraints=constraints, maxiter=maxiter, tol=tol,
        rng=rng, seed=seed, init=init, integrality=integrality, vectorized=vectorized,
        workers=workers, polish=polish, callback=callback, disp=disp,
        atol=checks.number("atol", atol, 0),
        popsize=checks.count("popsize", popsize, 1, checks.MAX_SWARM_SIZE),
    )  # fmt: skip
    return solve(call.with_options(options))
