"""Search the settings of a support vector classifier for the handwritten digits."""

from scipy.stats import loguniform
from sklearn.datasets import load_digits
from sklearn.model_selection import RandomizedSearchCV
from sklearn.svm import SVC

import pso_adapters as pso

X, y = load_digits(return_X_y=True)
space = {"C": loguniform(1e-2, 1e3), "gamma": loguniform(1e-6, 1e-1)}

print("Digits, SVC: cross-validated accuracy after 30 candidates")
for search_class in (RandomizedSearchCV, pso.PSOSearchCV):
    search = search_class(SVC(), space, n_iter=30, cv=3, random_state=0).fit(X, y)
    print(f"  {search_class.__name__:26}{search.best_score_:9.4f}")
