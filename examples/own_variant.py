"""A variant of one's own, Kennedy's "Bare Bones Particle Swarms", through all three adapters."""

from dataclasses import dataclass

import numpy as np
import optuna
from scipy.optimize import minimize, rosen
from scipy.stats import loguniform
from sklearn.datasets import load_iris
from sklearn.svm import SVC

import pso_adapters as pso
from pso_adapters.variants import Proposal, Variant


@dataclass(frozen=True, kw_only=True)
class BareBones(Variant):
    """No velocities: a particle jumps to a normal draw between its best and the swarm's."""

    spread: float = 1.0

    def move(self, state):
        middle, gap = (state.pbest + state.best) / 2, np.abs(state.pbest - state.best)
        state.position = state.box.snap(state.rng.normal(middle, self.spread * gap))
        return Proposal(state.position, owners=np.arange(state.size))


method = BareBones(spread=1.2)
print("Bare bones")

scipy_method, options = pso.methods.from_variant(method), {"maxfev": 3000, "rng": 0}
result = minimize(rosen, [0, 0], method=scipy_method, bounds=[(-5, 5)] * 2, options=options)
print(f"  SciPy, Rosenbrock         {result.fun:.1e}")

optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=pso.PSOSampler(method, seed=0))
study.optimize(lambda trial: (trial.suggest_float("x", -9, 9) - 2) ** 2, n_trials=100)
print(f"  Optuna, a parabola        {study.best_value:.1e}")

search = pso.PSOSearchCV(
    SVC(), {"C": loguniform(1e-3, 1e3)}, n_iter=20, method=method, random_state=0
)
print(f"  scikit-learn, iris        {search.fit(*load_iris(return_X_y=True)).best_score_:.3f}")
