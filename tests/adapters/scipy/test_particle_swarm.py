import inspect
import warnings

import numpy as np
import pytest
import scipy.optimize as so

import pso_adapters as pso

from ...helpers import BOX, OPTIMUM, Logged, sphere


def test_it_has_every_parameter_of_differential_evolution():
    ours = inspect.signature(pso.particle_swarm).parameters
    theirs = inspect.signature(so.differential_evolution).parameters
    assert set(theirs) <= set(ours)
    positional = [name for name, p in theirs.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert list(ours)[: len(positional)] == [name.replace("seed", "rng") for name in positional]


def test_result_has_the_same_fields():
    arguments = {"args": [2], "constraints": so.LinearConstraint([1, 1, 1], ub=3), "seed": 0}
    theirs = so.differential_evolution(lambda x, k: k * sphere(x), BOX, polish=False, **arguments)
    ours = pso.particle_swarm(lambda x, k: k * sphere(x), BOX, **arguments)
    assert set(theirs) <= set(ours)
    assert ours.population.shape == theirs.population.shape
    assert ours.fun <= theirs.fun


def test_popsize_multiplies_the_free_variables():
    bounds = [*BOX, (1, 1)]
    result = pso.particle_swarm(
        sphere, bounds, popsize=4, maxiter=5, polish=False, method="standard"
    )
    assert (result.nfev, result.nit, result.success) == (12 * 6, 5, True)
    assert pso.particle_swarm(sphere, bounds, popsize=4, maxiter=0, polish=False).nfev == 12


def test_options_of_differential_evolution_alone_warn():
    for option in ({"strategy": "rand1bin"}, {"mutation": 0.9}, {"recombination": 0.1}):
        with pytest.warns(so.OptimizeWarning, match=next(iter(option))):
            pso.particle_swarm(sphere, BOX, maxiter=1, **option)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pso.particle_swarm(sphere, BOX, maxiter=1, updating="deferred")


def test_a_true_callback_stops():
    for callback in (
        lambda x, convergence: convergence >= 0,
        lambda xk, *, convergence: True,
        lambda intermediate_result: intermediate_result.population.ndim == 2,
    ):
        result = pso.particle_swarm(sphere, BOX, callback=callback)
        assert (result.success, result.nit) == (False, 1)


def test_the_objective_is_skipped_at_infeasible_points():
    fun = Logged()
    ball = so.NonlinearConstraint(lambda x: (x**2).sum(axis=0)[None], 0, 3)
    result = pso.particle_swarm(fun, BOX, constraints=ball, vectorized=True, rng=0)
    assert (fun.x**2).sum(axis=1).max() <= 3
    assert result.fun == pytest.approx(3 * (OPTIMUM - 1) ** 2, rel=1e-4)


def test_seeds():
    runs = [pso.particle_swarm(sphere, BOX, maxiter=1, seed=np.random.RandomState(1)) for _ in "ab"]
    assert np.array_equal(runs[0].population, runs[1].population)
    with pytest.raises(TypeError, match="rng and seed"):
        pso.particle_swarm(sphere, BOX, rng=1, seed=1)


def test_a_short_run_is_polished():
    result = pso.particle_swarm(so.rosen, BOX, maxiter=1, rng=0)
    assert result.nit == 1
    assert result.fun < 1e-10


def test_curved_constraints_are_met_precisely_from_inside():
    fun = Logged()
    balls = so.NonlinearConstraint(lambda x: [x[:5] @ x[:5], x[5:] @ x[5:]], 0, 5)
    result = pso.particle_swarm(fun, [(-3, 3)] * 10, constraints=balls, maxiter=15, rng=0)
    assert (fun.x.reshape(-1, 5) ** 2).sum(axis=1).max() <= 5 + 1e-12
    assert result.fun == pytest.approx(10 * (OPTIMUM - 1) ** 2, rel=1e-8)
