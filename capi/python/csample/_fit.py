"""A regression's draws, with what follows from them."""

from typing import Any

from . import _native
from ._errors import InputError, optional
from ._frames import column_of, columns_of, is_table
from ._result import Result
from ._values import Doubles, Seed, check_order, parameters, seed_of

# These say something of each row. Each is a column's name, or an array.
OF_ROWS = ("offset", "exposure", "weights", "trials")
# By default ArviZ gets a number for each draw and row only up to this many, which take 400 MB in each group.
MAX_POINTWISE = 50_000_000


class Fit(Result):
    """A regression's draws, which can predict new rows. `family` names its likelihood.

    `classes` names those of an ordinal or multinomial response. A pickle keeps all but the data, which
    `log_likelihood`, `simulate` and `mode` need.
    """

    # Pickles name it so.
    __module__ = "csample._regress"
    classes: tuple[str, ...] = ()

    def __init__(self, samples: _native.Samples, problem: _native.Problem, arrays: list[str]) -> None:
        super().__init__(samples, problem.notes)
        self.family: str = problem.family
        self._fitted: str = problem.fitted()
        self._arrays = arrays
        self._model = problem.fitting()
        self.classes = tuple(self._model.classes())

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_model": None}

    def _data(self) -> _native.Fitting:
        if self._model is None:
            raise InputError("the fit has lost its data, as a pickled or copied one does; fit it again")
        return self._model

    def _pointwise(self, what: str, seed: int) -> Doubles:
        return self._samples().pointwise(self._data(), what, seed).reshape(*self.draws.shape[:2], -1)

    def log_likelihood(self) -> Doubles:
        """Each fitted row's log likelihood, with every constant, as an array of chains x draws x rows."""
        return self._pointwise("log_likelihood", 0)

    def simulate(self, seed: Seed = None) -> Doubles:
        """Posterior predictive draws of the fitted rows, as an array of chains x draws x rows. A class is its place in
        `classes`. By default the fit's own seed decides them."""
        return self._pointwise("replicates", self.seed if seed is None else seed_of(seed) or 0)

    def mode(self) -> dict[str, float]:
        """The coefficients' mode with each unknown scale at its median, and those medians, by name."""
        return dict(zip(self.names, map(float, self._samples().conditional_mode(self._data())), strict=True))

    def to_arviz(self, pointwise: bool | None = None) -> Any:
        """As for any result, with the groups `log_likelihood`, `posterior_predictive` and `observed_data` of `y`.

        `pointwise` says whether to add them; by default they are left out if they are huge.
        """
        if pointwise is None:
            rows = len(self._model.response()) if self._model is not None and self._model.has_law() else 0
            pointwise = 0 < rows * self.draws[:, :, 0].size <= MAX_POINTWISE
        if not pointwise:
            return self._arviz({})
        groups = {
            "log_likelihood": self.log_likelihood(),
            "posterior_predictive": self.simulate(),
            "observed_data": self._data().response(),
        }
        # Rows of weight 0 are left out.
        counts = groups["log_likelihood"].any(axis=(0, 1))
        return self._arviz({group: {"y": values[..., counts]} for group, values in groups.items()})

    def predictions(self, new: Any, level: float = 0.9, **of_rows: Any) -> dict[str, Doubles]:
        """The columns of `predict`, as NumPy arrays. Among several classes each is a matrix, with a column for each."""
        found = self._predict(new, level, of_rows)
        return (
            {name: column.reshape(-1, len(self.classes)) for name, column in found.items()} if self.classes else found
        )

    def _predict(self, new: Any, level: float, of_rows: dict[str, Any]) -> dict[str, Doubles]:
        for name in set(of_rows) - set(OF_ROWS):
            raise InputError(f"{name}: is none of {', '.join(OF_ROWS)}")
        for name in {"offset", "exposure"} & set(self._arrays) - set(of_rows):
            raise InputError(f"{name}: is needed for the new rows, since the fit had one")
        check_order({"new": new, **of_rows})
        if not is_table(new):
            return self._samples().predict_data(self._fitted, parameters({"design": new, **of_rows}), level)
        for name in set(of_rows) - set(self._arrays):
            raise InputError(f"{name}: was not an array in the fit; give it as the column that the fit named")
        columns = columns_of(new) + [(column_name(name), column_of(entry, name)) for name, entry in of_rows.items()]
        return self._samples().predict_frame(self._fitted, columns, level)

    def predict(self, new: Any, level: float = 0.9, **of_rows: Any) -> Any:
        """A DataFrame with a row for each new one.

        `mean` and `sd` are the response's. `lower` and `upper` hold it with probability `level`, and `mean_lower` and
        `mean_upper` hold its expected value. An `offset`, `exposure`, `weights` or `trials` that was an array in the
        fit is an array here. A new level of a random effect is drawn from its prior. Among several classes there is a
        row for each new one and each class, whose `mean` is its probability.
        """
        pandas = optional("pandas", "predict()")
        found = self._predict(new, level, of_rows)
        index = new.index if hasattr(new, "iloc") else None
        if self.classes:
            rows = range(len(found["mean"]) // len(self.classes)) if index is None else index.to_flat_index()
            index = pandas.MultiIndex.from_product([rows, self.classes], names=["row", "class"])
        return pandas.DataFrame(found, index=index)


def column_name(role: str) -> str:
    """The name of the column that an array becomes."""
    return f"({role})"
