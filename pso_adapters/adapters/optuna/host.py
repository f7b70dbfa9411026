"""The private names of Optuna that the sampler needs, and the attribute it stores."""

import hashlib
from typing import Any

import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from ...engine.visited import keys_of

TAG = "pso_adapters"
TAG_VERSION = 1


def all_trials(study: Study) -> list[FrozenTrial]:
    """Every trial, by number and read-only. Under Hyperband, ``get_trials`` is one bracket."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def fixed_values(study: Study, trial: FrozenTrial) -> dict[str, Any]:
    """The values that a trial will have whatever the swarm proposes."""
    by_wrapper = getattr(study.sampler, "_fixed_params", {})  # PartialFixedSampler
    return {**by_wrapper, **trial.system_attrs.get("fixed_params", {}), **trial.params}


def claim_of(x: np.ndarray) -> str:
    """A short name for a point, by which two workers notice that they chose the same one."""
    return hashlib.blake2b(keys_of(x[None])[0], digest_size=8).hexdigest()


def write_tag(study: Study, trial: FrozenTrial, claim: str) -> None:
    """Mark a trial as proposed by the swarm. Optuna has no public way to do so."""
    tag: dict[str, Any] = {"version": TAG_VERSION, "number": trial.number, "claim": claim}
    study._storage.set_trial_system_attr(trial._trial_id, TAG, tag)


def read_tag(trial: FrozenTrial) -> dict[str, Any] | None:
    """The trial's own tag; a retried trial inherits its original's, which does not count."""
    tag = trial.system_attrs.get(TAG)
    # A tag from a newer release may mean something else; its trial is then a plain result.
    if isinstance(tag, dict) and tag.get("version") == TAG_VERSION:
        return tag if tag.get("number") == trial.number else None
    return None
