"""Fit a Gaussian process's kernel to the diabetes data with a global optimiser."""

import warnings

from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

import pso_adapters as pso


def swarm_optimizer(objective, theta, bounds):
    # The objective returns (value, gradient), which is what jac=True expects.
    result = pso.minimize(objective, theta, bounds=bounds, jac=True, maxfev=800, rng=0)
    return result.x, result.fun


X, y = load_diabetes(return_X_y=True, scaled=False)
X, y = X[:80, [2, 3, 8]], y[:80]  # body mass index, blood pressure, triglycerides
kernel = 1.0 * RBF([0.01] * 3) + WhiteKernel()

warnings.simplefilter("ignore", ConvergenceWarning)
print("Diabetes, Gaussian process: log marginal likelihood (higher is better)")
for name, optimizer in [("default (L-BFGS-B)", "fmin_l_bfgs_b"), ("pso.minimize", swarm_optimizer)]:
    model = GaussianProcessRegressor(kernel, optimizer=optimizer, normalize_y=True).fit(X, y)
    print(f"  {name:26}{model.log_marginal_likelihood_value_:9.3f}")
