"""The last descents of a fit that has converged, and the choice among equal fits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from ..engine.rests import Rest
from ..engine.state import State
from ..local.contract import Descent
from ..local.levenberg import levenberg
from ..local.residual_slopes import far_along
from .residuals import Record

# Costs, and points, that differ by less than this share are equal.
_TIE, _SAME = 1e-8, 1e-3
# A parameter is idle if its own size changes the residuals by less than this share.
_IDLE = 1e-6


@dataclass
class Closing:
    """`_descend` returns a descent's best point, or None if the run may make no more."""

    _state: State
    _start: np.ndarray
    _best: Callable[[], Record]
    _descend: Callable[[np.ndarray, Descent], Record | None]
    _is_level: Callable[[float, float, float], bool]

    def answer(self, nearest: Record | None, scipy_fit: Descent) -> Record:
        """`nearest` is the best fit from the start."""
        # The search's own descents trust errors that were measured elsewhere.
        self._descend(self._best().x, levenberg)
        self._wake_idle_parameters()
        if (
            any(rest.slack > _TIE * rest.value for rest in self._state.rests)
            or not self.is_at_rest()
        ):
            # Tiny differences overlook a parameter that acts in jumps, and so settle the others.
            self._descend(self._best().x, scipy_fit)
        self._try_aliases()
        return self._expected_among_equals(self._best(), nearest)

    def is_at_rest(self) -> bool:
        """Whether a descent has converged at the best point."""
        rests = self._state.rests
        return bool(rests) and self._is_level(
            rests[0].value - rests[0].slack, self._best().cost, 1e-6
        )

    def _expected_among_equals(self, best: Record, nearest: Record | None) -> Record:
        """With two peaks swapped, a width negated or a period aliased, the fit that users mean."""
        assert self._state.fit is not None
        is_blind, found = self._state.fit.is_blind, nearest
        if is_blind or not (found and self._is_level(found.cost, best.cost, _TIE)):
            ties = [one for one in self._state.rests if self._is_level(one.value, best.cost, _TIE)]
            key = Rest.intricacy if is_blind else partial(Rest.distance, start=self._start)
            x = min(ties, key=key).x if ties else best.x
            found = found if self._is_same(x, best.x) else self._descend(x, levenberg)
        if found is None or not self._is_level(found.cost, best.cost, _TIE):
            return best
        return best if found.cost > best.cost and self._is_same(found.x, best.x) else found

    def _wake_idle_parameters(self) -> None:
        for _ in range(len(self._start)):
            rests, before = self._state.rests, self._best()
            if not rests or rests[0].root is None:
                return
            slopes = np.linalg.norm(rests[0].root, axis=0) * np.maximum(np.abs(before.x), 1)
            (axes,) = (slopes < _IDLE * np.linalg.norm(before.residuals)).nonzero()
            found = self._descend(before.x, partial(far_along, axes)) if axes.size else None
            if found is None or self._is_level(before.cost, found.cost, _TIE):
                return
            self._descend(found.x, levenberg)

    def _try_aliases(self) -> None:
        """With no start to go by, a frequency may have come out beyond what the data can show."""
        (fit, box), rests = (self._state.fit, self._state.box), self._state.rests
        if not (fit and fit.is_blind and rests):
            return
        ties = (one for one in rests if self._is_level(one.value, rests[0].value, _TIE))
        rest = min(ties, key=Rest.intricacy)
        axis = int(rest.effects().argmax())
        for value, others in product(fit.aliases(rest.x[axis]), (rest.x, self._start)):
            if box.lower[axis] <= value <= box.upper[axis]:
                self._descend(np.where(np.arange(len(rest.x)) == axis, value, others), levenberg)

    def _is_same(self, x: np.ndarray, best: np.ndarray) -> bool:
        return bool((np.abs(x - best) <= _SAME * (np.abs(best) + np.abs(self._start - best))).all())
