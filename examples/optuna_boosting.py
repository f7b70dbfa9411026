"""Tune a gradient-boosting model of the diabetes data in an Optuna study."""

import optuna
from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.model_selection import cross_val_score

import pso_adapters as pso

TRIALS = 40
X, y = load_diabetes(return_X_y=True)


def objective(trial):
    model = GradientBoostingRegressor(
        n_estimators=trial.suggest_int("n_estimators", 20, 100, step=10),
        learning_rate=trial.suggest_float("learning_rate", 1e-3, 1, log=True),
        max_depth=trial.suggest_int("max_depth", 1, 6),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        subsample=trial.suggest_float("subsample", 0.3, 1),
        max_features=trial.suggest_categorical("max_features", ["sqrt", None]),
        random_state=0,
    )
    return -cross_val_score(model, X, y, cv=3, scoring="neg_root_mean_squared_error").mean()


optuna.logging.set_verbosity(optuna.logging.WARNING)
print(f"Diabetes, gradient boosting: cross-validated RMSE after {TRIALS} trials")
for sampler in (optuna.samplers.TPESampler(seed=0), pso.PSOSampler(seed=0)):
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=TRIALS)
    print(f"  {type(sampler).__name__:26}{study.best_value:9.3f}")
