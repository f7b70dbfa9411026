"""`PSOSampler`: Optuna's sampler interface."""

import threading
import zlib
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

from ...variants._table import Method, choose_for_tuning
from ..arguments import Seed, generator
from . import host
from .replay import Replay
from .space import value_at

_SWARM_SIZE = 10


class PSOSampler(BaseSampler):
    """A particle swarm as an Optuna sampler, for one objective.

    The swarm is rebuilt from the study's trials, so a new process with the same seed goes
    on where the last one stopped, and any number of workers can share a study.

    Parameters
    ----------
    method : str or Variant, default "auto"
        A name gets settings suited to short runs, such as ten particles. A configured
        variant keeps its settings.
    seed : int, optional

    Examples
    --------
    >>> import optuna
    >>> import pso_adapters as pso
    >>> study = optuna.create_study(sampler=pso.PSOSampler(seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -9, 9) - 2) ** 2, n_trials=80)
    >>> round(study.best_params["x"])
    2
    """

    __module__ = "pso_adapters"

    def __init__(self, method: Method = "auto", *, seed: Seed = None) -> None:
        self._variant = choose_for_tuning(method, _SWARM_SIZE)
        self._seed = int(generator(seed, "seed").integers(2**63))
        self._lock = threading.Lock()
        self._replays: dict[str, Replay] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"_variant": self._variant, "_seed": self._seed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock(), _replays={})

    def reseed_rng(self) -> None:
        """Do nothing: trial numbers already keep parallel workers apart."""

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Every parameter that the study has used, conditional ones included."""
        with self._lock:
            return self._replay(study)[1]

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """The swarm's next point."""
        with self._lock:
            replay, known = self._replay(study)
            # PartialFixedSampler hides its names, but earlier trials differ in them.
            hidden = known.keys() & host.fixed_values(study, trial).keys() - search_space.keys()
            varying = {name: one for name, one in search_space.items() if not one.single()}
            try:
                values = replay.propose(study, trial, varying | {n: known[n] for n in hidden})
            except BaseException:
                # An interrupt may have left it half updated; the study can rebuild it.
                del self._replays[study.study_name]
                raise
            return {name: value for name, value in values.items() if name not in hidden}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """The swarm's value within a range that varies; random at a parameter's first use."""
        _require_one_objective(study)
        replay = self._replays.get(study.study_name)
        share = replay.shares.get(trial.number, {}).get(param_name) if replay else None
        if share is None:
            seed = [self._seed, trial.number, zlib.crc32(param_name.encode())]
            share = np.random.default_rng(seed).random()
        return value_at(param_distribution, share)

    def _replay(self, study: Study) -> tuple[Replay, dict[str, BaseDistribution]]:
        _require_one_objective(study)
        trials = host.all_trials(study)
        replay = self._replays.get(study.study_name)
        if replay is None or not replay.follows(trials):
            replay = Replay(self._variant, self._seed)
            self._replays = {study.study_name: replay}
        return replay, replay.read(trials)


def _require_one_objective(study: Study) -> None:
    if len(study.directions) > 1:
        raise ValueError(
            f"PSOSampler optimises a single objective, but the study has {len(study.directions)}. "
            "For multi-objective studies use NSGAIISampler or TPESampler."
        )
