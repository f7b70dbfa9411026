"""`PSOSearchCV`: scikit-learn's search interface."""

import math
import warnings
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from ...engine.core import Engine
from ...engine.evaluations import Evaluations
from ...engine.problem import Limits, Problem
from ...variants._table import Method, choose_for_tuning
from ..arguments import generator
from .host import Batches, BatchSearchCV, Fit
from .space import Space, identity

# Random points with nothing new, after which the space counts as exhausted.
_MAX_DRAWS = 2000


class PSOSearchCV(BatchSearchCV):
    """Search hyperparameters with a particle swarm, in place of `RandomizedSearchCV`.

    It has the parameters, attributes and methods of that class; those that differ are
    listed here. All candidates see the same folds, and none is fitted twice.

    Parameters
    ----------
    estimator : estimator object
    param_distributions : dict or list of dicts
        Distributions and lists. A list of numbers is searched in numeric order; any other
        list is a set of categories.
    n_iter : int, default 10
        Number of candidates.
    method : str or Variant, default "auto"
        A name gets settings suited to short runs. A configured variant keeps its settings.
    guide_metric : str, optional
        With several metrics, the one to maximise. By default the one that `refit` names.
    random_state : int, RandomState or Generator, optional
        One seed gives one search, whatever `n_jobs`.
    scoring, n_jobs, refit, cv, verbose, pre_dispatch, error_score, return_train_score
        As in `RandomizedSearchCV`.

    Attributes
    ----------
    cv_results_ : dict of arrays of shape (n_candidates,)
        As in `RandomizedSearchCV`, plus ``"generation"``, the batch of each candidate.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> import pso_adapters as pso
    >>> search = pso.PSOSearchCV(SVC(), {"C": loguniform(1e-3, 1e3)}, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.95)
    True
    """

    __module__ = "pso_adapters"

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        n_iter: int = 10,
        method: Method = "auto",
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Any = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        guide_metric: str | None = None,
    ) -> None:
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.method = method
        self.random_state = random_state
        self.guide_metric = guide_metric
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )

    def _run_search(
        self, evaluate_candidates: Callable[..., dict], *, callback_ctx: Any = None
    ) -> None:
        if isinstance(self.scoring, (list, tuple, set, dict)):
            self._metric_among(self.scoring)
        rng = generator(self.random_state, "random_state")
        space = Space(self.param_distributions, rng)
        variant = choose_for_tuning(self.method, min(max(math.isqrt(self.n_iter), 4), 20))
        engine = Engine(Problem(space.box, Limits(self.n_iter), distinct=True), variant, rng)
        batches = Batches(self, evaluate_candidates, callback_ctx)
        try:
            fitted = self._search(engine, space, batches)
        finally:
            engine.close()
        batches.finish()
        if fitted < self.n_iter and not batches.stop_requested:
            warnings.warn(
                f"The total space of parameters {fitted} is smaller than n_iter={self.n_iter}. "
                f"All {fitted} candidates were tried.",
                UserWarning,
                stacklevel=2,
            )

    def _search(self, engine: Engine, space: Space, batches: Batches) -> int:
        losses: dict[frozenset, float] = {}

        def losses_at(x: np.ndarray) -> np.ndarray:
            candidates = [space.decode(point) for point in x]
            keys = [identity(candidate) for candidate in candidates]
            if new := {k: c for k, c in zip(keys, candidates, strict=True) if k not in losses}:
                fits = batches.evaluate(list(new.values()))
                losses.update(zip(new, map(self._loss, fits), strict=True))
            return np.array([losses[key] for key in keys])

        while (fitted := len(losses)) < self.n_iter:
            tickets, x, _ = engine.ask(most=self.n_iter - fitted)
            engine.tell(tickets, Evaluations(x, losses_at(x)))
            if batches.stop_requested or engine.is_exhausted():
                break
            if len(losses) == fitted:
                # Different points gave old candidates, as equal dicts or a wide table can.
                draws = space.box.snap(engine.state.uniform(_MAX_DRAWS))
                point = next((p for p in draws if identity(space.decode(p)) not in losses), None)
                if point is None:
                    break
                x = point[None]
                engine.tell(None, Evaluations(space.box.as_evaluated(x), losses_at(x)))
        return len(losses)

    def _loss(self, fits: list[Fit]) -> float:
        if any(fit["fit_error"] is not None for fit in fits):
            return math.nan
        scores = [fit["test_scores"] for fit in fits]
        if isinstance(scores[0], dict):
            scores = [score[self._metric_among(score)] for score in scores]
        return -sum(map(float, scores)) / len(scores)

    def _metric_among(self, metrics: Collection[str]) -> str:
        if self.refit is not False and not callable(self.refit) and self.refit not in metrics:
            raise ValueError(
                f"For multi-metric scoring, refit must be one of {list(metrics)}, a callable "
                f"or False; got {self.refit!r}."
            )
        name = self.guide_metric or (self.refit if isinstance(self.refit, str) else None)
        if name is None and len(metrics) == 1:
            return next(iter(metrics))
        if name is None or name not in metrics:
            raise ValueError(
                "With several metrics the swarm needs one to maximise. Set refit or "
                f"guide_metric to one of {list(metrics)}; got refit={self.refit!r}, "
                f"guide_metric={self.guide_metric!r}."
            )
        return name
