"""The Bayesian lasso as scikit-learn estimators, with predictive intervals."""

from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from ._errors import InputError, warn
from ._regress import regress
from ._values import Doubles, Seed, is_sparse

__all__ = ["BayesianLasso", "BayesianLassoClassifier"]

# As a share of the response's standard deviation.
NOISE_OF_AN_EXACT_FIT = 1e-6
# Rows are repeated for their weights until the design has this many entries, which is 400 MB.
MAX_REPEATED = 50_000_000


def _weighted(X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any, Doubles | None]:
    """As in all of scikit-learn, a weight of k counts as k rows, and the order of the rows does not matter.

    Each row is repeated as often as its rounded weight says, and the copies share the weight.
    """
    weights = _check_sample_weight(sample_weight, X, dtype=np.float64, ensure_non_negative=True)
    if not weights.any():
        raise InputError("sample_weight: must not be all zero")
    copies = np.where(weights > 0, np.maximum(weights.round(), 1), 0)
    if copies.sum() > len(y) and copies.sum() * X.size / len(y) > MAX_REPEATED:
        raise InputError(
            f"sample_weight: counts as {copies.sum():.3g} rows; divide it by its mean if it holds no counts"
        )
    order = np.lexsort([y, X @ np.cos(np.arange(X.shape[1]))])
    rows = np.repeat(order, copies[order].astype(int))
    shares = weights[rows] / copies[rows]
    return X[rows], y[rows], None if np.all(shares == 1) else shares


class _Estimator(BaseEstimator):
    penalty: float | None
    fit_intercept: bool
    standardize: bool
    draws: int
    chains: int
    n_jobs: int | None
    random_state: Seed

    def _fit(self, X: Any, y: Any, **choices: Any) -> tuple[Doubles, Doubles]:
        """Keeps the fit, and returns the posterior means of each score's coefficients and intercept."""
        spread = X.max(axis=0) - X.min(axis=0)
        varies = np.ravel(spread.toarray() if is_sparse(spread) else spread) > 0
        # Beside an intercept a constant column says nothing, and it has no scale to standardise by.
        self._columns = np.flatnonzero(varies | (not self.fit_intercept and not self.standardize))
        if not self.fit_intercept and self.standardize and (X[:, np.flatnonzero(~varies)] != 0).sum() > 0:
            raise InputError("X: has a constant column; set fit_intercept=True, or standardize=False")
        if len(self._columns) == 0:
            raise InputError("X: has no feature that varies")
        names = getattr(self, "feature_names_in_", None)
        self.result_ = regress(
            X[:, self._columns],
            y,
            names=None if names is None else names[self._columns],
            lambda_=self.penalty,
            intercept=self.fit_intercept,
            standardize=self.standardize,
            draws=self.draws,
            chains=self.chains,
            threads=effective_n_jobs(self.n_jobs),
            seed=check_random_state(None) if self.random_state is None else self.random_state,
            progress=False,
            **choices,
        )
        scores = max(len(self.result_.classes) - 1, 1)
        first = int(self.fit_intercept)
        means = self.result_.statistics["mean"][: scores * (first + len(self._columns))].reshape(scores, -1)
        coefficients = np.zeros((scores, X.shape[1]))
        coefficients[:, self._columns] = means[:, first:]
        return coefficients, means[:, 0] if first else np.zeros(scores)

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, accept_sparse="csc", dtype=np.float64, reset=False)

    def _predictions(self, X: Any, level: float = 0.9) -> dict[str, Doubles]:
        design = self._checked(X)[:, self._columns]
        return self.result_.predictions(design, level)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class BayesianLasso(RegressorMixin, _Estimator):
    """Linear regression with Laplace priors (Park and Casella 2008), as `csample.regress` fits it.

    `penalty` is a known lambda and `sigma` a known noise; by default both are learnt. `draws` counts each chain's.
    After `fit`, `coef_` and `intercept_` are posterior means, and `result_` holds the draws of the features that vary.
    Data with no noise at all give a warning, and are fitted with a tiny known `sigma`.
    """

    def __init__(
        self,
        *,
        penalty: float | None = None,
        sigma: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        draws: int = 1000,
        chains: int = 4,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.penalty = penalty
        self.sigma = sigma
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.draws = draws
        self.chains = chains
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y = validate_data(self, X, y, accept_sparse="csc", dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        X, y, weights = _weighted(X, y, sample_weight)
        try:
            coefficients, intercepts = self._fit(X, y, family="gaussian", sigma=self.sigma, weights=weights)
        except InputError as error:
            # The posterior of sigma then piles up at 0 and is improper, but scikit-learn expects a fit.
            if "[sigma]" not in error.places:
                raise
            sigma = NOISE_OF_AN_EXACT_FIT * (float(np.std(y)) or 1.0)
            warn([f"X fits y exactly, so sigma cannot be learnt, and is taken as {sigma:.3g}; `sigma` sets another"])
            coefficients, intercepts = self._fit(X, y, family="gaussian", sigma=sigma, weights=weights)
        self.coef_, self.intercept_ = coefficients[0], float(intercepts[0])
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The posterior means, and with `return_std` the predictive standard deviations, noise included."""
        means = self._checked(X) @ self.coef_ + self.intercept_
        return (means, self._predictions(X)["sd"]) if return_std else means

    def predict_interval(self, X: Any, level: float = 0.9) -> Doubles:
        """For each row, the ends of a central interval that holds its response with probability `level`."""
        found = self._predictions(X, level)
        return np.column_stack([found["lower"], found["upper"]])


class BayesianLassoClassifier(ClassifierMixin, _Estimator):
    """Logistic or probit regression with Laplace priors; for more than two classes, multinomial logistic regression.

    `link` is "logistic" or "probit". Among several classes the first is the baseline, whose row of `coef_` is 0.
    The rest is as for `BayesianLasso`.
    """

    def __init__(
        self,
        *,
        link: str = "logistic",
        penalty: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        draws: int = 1000,
        chains: int = 4,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.link = link
        self.penalty = penalty
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.draws = draws
        self.chains = chains
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        if self.link not in ("logistic", "probit"):
            raise InputError(f'link: is {self.link!r}, but must be "logistic" or "probit"')
        X, y = validate_data(self, X, y, accept_sparse="csc", dtype=np.float64, ensure_min_samples=2)
        check_classification_targets(y)
        if self.link == "probit" and type_of_target(y, input_name="y") != "binary":
            raise InputError('Only binary classification is supported by the probit link. Use link="logistic".')
        self.classes_, outcomes = np.unique(y, return_inverse=True)
        X, outcomes, weights = _weighted(X, outcomes, sample_weight)
        if len(set(outcomes)) < 2:
            raise InputError("y: has only one class, but needs two")
        # Weights of 0 may have left a class no rows.
        self._fitted_classes = np.unique(outcomes)
        family = self.link if len(self.classes_) == 2 else "multinomial"
        self.coef_, self.intercept_ = self._fit(X, outcomes, family=family, weights=weights)
        if family == "multinomial":
            scores = np.zeros((len(self.classes_), 1 + X.shape[1]))
            scores[self._fitted_classes[1:]] = np.column_stack([self.intercept_, self.coef_])
            self.intercept_, self.coef_ = scores[:, 0], scores[:, 1:]
        return self

    def _by_class(self, columns: Doubles) -> Doubles:
        everyone = np.zeros((len(columns), len(self.classes_)))
        everyone[:, self._fitted_classes] = columns
        return everyone

    def predict_proba(self, X: Any) -> Doubles:
        """Each class's probability, averaged over the posterior."""
        means = self._predictions(X)["mean"]
        return self._by_class(means) if means.ndim == 2 else np.column_stack([1 - means, means])

    def predict(self, X: Any) -> Any:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def predict_interval(self, X: Any, level: float = 0.9) -> Doubles:
        """For each row, a central interval for the probability of `classes_[1]`; or of each class, if over two."""
        found = self._predictions(X, level)
        ends = [found["mean_lower"], found["mean_upper"]]
        return np.stack([self._by_class(end) if end.ndim == 2 else end for end in ends], axis=-1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.link == "logistic"
        return tags
