"""Trade a forest's accuracy on the handwritten digits against its size, and plot the front."""

from scipy.stats import loguniform, randint
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier

import pso_adapters as pso
from pso_adapters import plotting


def minus_nodes(forest, X, y):
    """A greater score is better, so a size counts negative."""
    return -sum(tree.tree_.node_count for tree in forest.estimators_)


space = {
    "n_estimators": [1, 2, 3, 5, 8, 12, 20, 30],
    "max_leaf_nodes": [10, 15, 25, 40, 60, 100, 150, 250, 400],
    "max_features": loguniform(0.03, 0.8),
    "min_samples_leaf": randint(1, 9),
}
search = pso.PSOSearchCV(
    ExtraTreesClassifier(random_state=0),
    space,
    n_iter=50,
    scoring={"accuracy": "accuracy", "minus_nodes": minus_nodes},
    guide_metric=["accuracy", "minus_nodes"],
    refit=False,
    cv=3,
    random_state=0,
).fit(*load_digits(return_X_y=True))

accuracy = search.cv_results_["mean_test_accuracy"][search.pareto_indices_]
nodes = -search.cv_results_["mean_test_minus_nodes"][search.pareto_indices_]
print("Digits, extra trees: the best cross-validated accuracy within a size")
for limit in (300, 1000, 3000, 30_000):
    print(f"  {f'up to {limit:,} nodes':26}{accuracy[nodes <= limit].max(initial=0):9.4f}")
plotting.front(search).figure.savefig("front.png")
print("The front is drawn in front.png")
