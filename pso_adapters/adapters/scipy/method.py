"""The callable that ``scipy.optimize.minimize`` takes as its method."""

import warnings
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult, OptimizeWarning

from ...engine.variant import Variant
from ...variants._table import Method, check_method, configure, unknown_settings
from .minimize import Dialect, solve_with


class ScipyMethod:
    """A swarm method for ``scipy.optimize.minimize``; see `pso_adapters.minimize`."""

    def __init__(self, method: Method) -> None:
        check_method(method)
        self.method = method
        self.__name__ = method if isinstance(method, str) else type(method).__name__

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any = None,
        args: Any = (),
        hess: Any = None,
        hessp: Any = None,
        **options: Any,
    ) -> OptimizeResult:
        if hess is not None or hessp is not None:
            warnings.warn("A swarm does not use hess or hessp.", RuntimeWarning, stacklevel=3)
        options = {"method": self.method, **options, "fun": fun, "x0": x0, "args": args}
        return solve_with(Dialect(configure=_configure_like_scipy), options)

    def __repr__(self) -> str:
        return f"<pso_adapters method {self.method!r}>"


def _configure_like_scipy(variant: Variant, settings: dict[str, Any]) -> Variant:
    # SciPy's own methods warn of unknown options, and callers such as lmfit rely on that.
    unknown = unknown_settings(variant, settings)
    if unknown:
        message = f"Unknown solver options are ignored. {variant._complaint_about(unknown)}"
        warnings.warn(message, OptimizeWarning, stacklevel=6)
    return configure(variant, {k: v for k, v in settings.items() if k not in unknown})
