"""Test functions, the papers' experiments, and a runner that compares methods.

``FUNCTIONS`` names the test functions, and ``EXPERIMENTS`` maps a name to an `Experiment`.
``python -m pso_adapters.suite --help`` shows the command line.
"""

from ._comparison import Comparison
from ._experiments import EXPERIMENTS, Experiment
from ._problem import FUNCTIONS, Problem, problem
from ._runner import compare

__all__ = ["EXPERIMENTS", "FUNCTIONS", "Comparison", "Experiment", "Problem", "compare", "problem"]

# They pickle under their public names.
for _public in (Comparison, Experiment, Problem, compare, problem):
    _public.__module__ = __name__
