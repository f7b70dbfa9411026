import pickle

import numpy as np
import pytest
import sklearn
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator

import pso_adapters as pso

from ...helpers import ONE_FOLD, ROWS, Formula

X, y = load_iris(return_X_y=True)
LINE = {"a": stats.uniform(-5, 10)}
C = {"C": stats.loguniform(1e-3, 1e3)}


@pytest.fixture(params=["standard", "auto"])
def search_for(request):
    def build(estimator, space, **options):
        defaults = {"n_iter": 20, "cv": 3, "random_state": 0, "method": request.param}
        return pso.PSOSearchCV(estimator, space, **{**defaults, **options})

    return build


def test_it_gives_what_the_randomized_search_gives(search_for):
    ours = search_for(SVC(), C, return_train_score=True).fit(X, y)
    theirs = RandomizedSearchCV(SVC(), C, n_iter=2, cv=3, return_train_score=True).fit(X, y)
    assert set(ours.cv_results_) == {*theirs.cv_results_, "generation"}
    assert {name for name in vars(theirs) if not name.startswith("_")} <= set(vars(ours))
    scores = ours.cv_results_["mean_test_score"]
    assert len(scores) == 20
    assert ours.cv_results_["generation"].max() >= 2
    assert ours.best_score_ == scores[ours.best_index_] == scores.max()
    assert np.array_equal(ours.cv_results_["rank_test_score"], stats.rankdata(-scores, "min"))


def test_all_candidates_see_the_same_folds(search_for):
    def which_rows(estimator, rows, y=None):
        return float((2**rows).sum())

    search = search_for(Formula(), LINE, cv=KFold(3, shuffle=True), scoring=which_rows).fit(ROWS)
    assert len(set(search.cv_results_["split0_test_score"])) == 1


@pytest.mark.filterwarnings("ignore:One or more of the test scores")
@pytest.mark.parametrize("failing", [range(8), range(12, 20)])
def test_a_generation_that_fails_does_not_end_the_search(search_for, failing):
    fitted = []

    class Flaky(Formula):
        def fit(self, X, y=None):
            fitted.append(self.a)
            if len(fitted) - 1 in failing:
                raise ValueError("not now")
            return self

    def scoring(estimator, X, y=None):
        return {"one": estimator.score(X), "two": 2.0}

    search = search_for(
        Flaky(), LINE, cv=ONE_FOLD, scoring=scoring, refit=False, guide_metric="one"
    )
    with pytest.warns(FitFailedWarning, match="not now"):
        results = search.fit(ROWS).cv_results_
    assert np.flatnonzero(np.isnan(results["mean_test_two"])).tolist() == list(failing)
    assert list(results["param_a"]) == fitted
    assert len(set(fitted)) == 20


def test_failures_that_must_raise(search_for):
    with pytest.raises(ValueError, match=r"(?s)All the 60 fits failed.*too small"):
        search_for(Formula(fail_below=9), LINE).fit(ROWS)
    with pytest.raises(ValueError, match=r"^a is too small"):
        search_for(Formula(fail_below=0), LINE, error_score="raise").fit(ROWS)
    with pytest.raises(ValueError, match="Invalid parameter 'typo'"):
        search_for(Formula(), {"typo": [1, 2]}).fit(ROWS)


def test_the_named_metric_steers(search_for):
    scoring = {"high": lambda model, X: model.a, "low": lambda model, X: -model.a}
    for name, sign in (("high", 1), ("low", -1)):
        results = search_for(Formula(), LINE, scoring=scoring, refit=name, n_iter=40).fit(ROWS)
        assert sign * np.median(results.cv_results_["mean_test_high"][20:]) > 2
    for refit in (False, np.argmax):
        with pytest.raises(ValueError, match="guide_metric"):
            search_for(Formula(fail_below=9), LINE, scoring=scoring, refit=refit).fit(ROWS)


def test_groups_and_metadata_routing(search_for):
    groups, weights = np.arange(150) % 5, np.where(y == 0, 0.0, 1.0)
    plain = search_for(DecisionTreeClassifier(), {"max_depth": range(1, 30)}, cv=GroupKFold(5))
    assert plain.fit(X, y, groups=groups).n_splits_ == 5
    with sklearn.config_context(enable_metadata_routing=True):
        plain.estimator.set_fit_request(sample_weight=True).set_score_request(sample_weight=False)
        routed = clone(plain).fit(X, y, groups=groups, sample_weight=weights)
    assert routed.best_score_ < 0.7 < plain.best_score_


def test_pipelines_dataframes_pickle_and_nesting(search_for):
    frame, target = load_breast_cancer(return_X_y=True, as_frame=True)
    pipeline = Pipeline([("scale", StandardScaler()), ("model", SVC())])
    space = [
        {"scale": [StandardScaler(), MinMaxScaler()], "model__C": C["C"]},
        {
            "model": [DecisionTreeClassifier(random_state=0)],
            "model__max_depth": stats.randint(1, 9),
        },
    ]
    search = search_for(pipeline, space, n_iter=12).fit(frame, target)
    assert {tuple(params) for params in search.cv_results_["params"]} == {
        tuple(sorted(branch)) for branch in space
    }
    assert list(search.feature_names_in_) == list(frame.columns)
    assert np.array_equal(pickle.loads(pickle.dumps(search)).predict(frame), search.predict(frame))
    assert cross_val_score(clone(search), frame, target, cv=2).min() > 0.9


def test_one_seed_gives_one_search_whatever_n_jobs(search_for):
    one, two = (search_for(SVC(), C, n_jobs=n).fit(X, y).cv_results_["params"] for n in (1, 2))
    assert one == two


@pytest.mark.parametrize(
    ("space", "size"),
    [
        ({"a": [3, 1, 2, 2], "kind": ["x", None, (1, 2)]}, 9),
        ([{"a": [1, 2]}, {"a": [2, 3]}, {"b": stats.randint(0, 4), "kind": [[1], {}]}, {}], 12),
        ([{"kind": [{0: 1}], "a": [1, 2]}, {"kind": [{0: 1}], "a": [1, 2]}], 2),
        ({"a": stats.randint(np.ones(2), 4)}, 9),
        ({"a": [1]}, 1),
        ({}, 1),
    ],
)
def test_a_small_grid_is_tried_once(search_for, space, size):
    with pytest.warns(UserWarning, match=f"parameters {size} is smaller"):
        params = search_for(Formula(), space).fit(ROWS).cv_results_["params"]
    assert len({str(one) for one in params}) == len(params) == size


def test_a_wide_discrete_distribution_gives_every_candidate(search_for):
    search = search_for(Formula(), {"a": stats.nbinom(0.1, 1e-4)}, n_iter=40, cv=ONE_FOLD)
    assert len(set(search.fit(ROWS).cv_results_["param_a"])) == 40


class OnlyRvs:
    def rvs(self, random_state):
        return random_state.uniform(1, 2)


@pytest.mark.parametrize(
    ("distribution", "is_valid"),
    [
        (stats.randint(1, 50), lambda a: type(a) is int and 1 <= a < 50),
        (stats.poisson(30), lambda a: type(a) is int and a >= 0),
        (stats.geom(1e-5), lambda a: type(a) is int and a >= 1),
        (stats.rv_discrete(values=([0.5, 1.5], [0.9, 0.1])), lambda a: a in (0.5, 1.5)),
        (stats.norm, np.isfinite),
        (stats.uniform([0, 5], 1), lambda a: a.shape == (2,)),
        (stats.multivariate_normal([0, 0]), lambda a: a.shape == (2,)),
        (OnlyRvs(), lambda a: 1 <= a <= 2),
        (np.logspace(-1, 1, 30), lambda a: a in np.logspace(-1, 1, 30)),
    ],
)
def test_every_kind_of_distribution(search_for, distribution, is_valid):
    search = search_for(Formula(), {"a": distribution, "b": LINE["a"]}, cv=ONE_FOLD).fit(ROWS)
    assert all(is_valid(params["a"]) for params in search.cv_results_["params"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "space"),
    [(LogisticRegression(), {"C": [0.1, 1.0]}), (Ridge(), {"alpha": [0.1, 1.0]})],
)
def test_check_estimator_finds_no_more_than_in_the_randomized_search(model, space):
    def failures(search_class):
        search = search_class(model, space, n_iter=2, cv=2, random_state=0, error_score="raise")
        checked = check_estimator(search, on_fail=None)
        return {check["check_name"] for check in checked if check["status"] == "failed"}

    ours = failures(pso.PSOSearchCV)
    assert not ours or ours <= failures(RandomizedSearchCV)
