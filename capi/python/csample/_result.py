"""Draws, with their diagnostics."""

import html
import inspect
import os
import re
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError, optional
from ._values import Doubles

# The version of a pickled result's fields.
PICKLE_VERSION = 1


class Moments:
    """The summary of a run. It can be pickled.

    - `names`: the variables' names.
    - `statistics`: the columns of `summary()`, as NumPy arrays.
    - `method`, `seed`: what ran, and the seed that repeats it.
    - `warnings`: reasons to doubt the draws. `notes`: how the data were read.
    """

    def __init__(self, fields: dict[str, Any], notes: list[str]) -> None:
        self.names: list[str] = fields["names"]
        self.statistics: dict[str, Doubles] = fields["statistics"]
        self.method: str = fields["method"]
        self.seed: int = fields["seed"]
        self.warnings: list[str] = fields["warnings"]
        self.notes = notes
        self._cells: list[list[str]] = fields["cells"]
        self._provenance: list[str] = fields["provenance"]

    def summary(self) -> Any:
        """A DataFrame by name: mean, sd, q5, median, q95, mcse_mean, ess_bulk, ess_tail and rhat."""
        pandas = optional("pandas", "summary()")
        return pandas.DataFrame(self.statistics, index=pandas.Index(self.names, name="name"))

    def _remarks(self) -> list[str]:
        hidden = len(self.names) - (len(self._cells) - 1)
        more = [f"... and {hidden} more variables; see summary()."] if hidden else []
        notes = [f"Note: {note}" for note in self.notes]
        return more + self._provenance + notes + [f"Warning: {warning}" for warning in self.warnings]

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self._cells, strict=True)]
        rows = ["  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in self._cells]
        return "\n".join(rows + self._remarks())

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            others = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells[1:])
            return f"<tr><th>{html.escape(cells[0])}</th>{others}</tr>"

        body = "".join(row(cells, "td") for cells in self._cells[1:])
        table = f"<table><thead>{row(self._cells[0], 'th')}</thead><tbody>{body}</tbody></table>"
        remarks = "<br>".join(map(html.escape, self._remarks()))
        # These classes keep MathJax from reading a name between dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}<p>{remarks}</p></div>'

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "version": PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = dict(state)
        if fields.pop("version") > PICKLE_VERSION:
            raise InputError("the pickled result comes from a later release of csample")
        vars(self).update(fields)


class Result(Moments):
    """The draws of a run, with all that `Moments` has.

    `draws` is an array of chains x draws x variables. `result[name]` gives one variable's.
    """

    # The shape of the picture that x is.
    _grid: list[int] | None = None
    # A regression's model, which holds its data.
    _model: _native.Fitting | None = None

    def __init__(self, samples: _native.Samples, notes: list[str]) -> None:
        super().__init__(samples.describe(), notes)
        self.draws: Doubles = samples.values().reshape(samples.shape)

    def __getitem__(self, name: str) -> Doubles:
        if name not in self.names:
            raise KeyError(name)
        return self.draws[:, :, self.names.index(name)]

    def to_frame(self) -> Any:
        """A DataFrame with a column for each variable, indexed by chain and draw."""
        pandas = optional("pandas", "to_frame()")
        chains, draws, width = self.draws.shape
        index = pandas.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        return pandas.DataFrame(self.draws.reshape(-1, width), index=index, columns=self.names)

    def to_arviz(self) -> Any:
        """ArviZ's InferenceData, or from ArviZ 1.0 its DataTree. `x[1]`, `x[2]`, ... become the one variable `x`."""
        return self._arviz({})

    def _arviz(self, groups: dict[str, dict[str, Doubles]]) -> Any:
        arviz = optional("arviz", "to_arviz()")
        if "posterior" in inspect.signature(arviz.from_dict).parameters:
            return arviz.from_dict(posterior=self._variables(), **groups)
        # A DataTree takes a slash for a path.
        return arviz.from_dict({"posterior": self._variables(slash="_"), **groups})

    def _variables(self, slash: str = "/") -> dict[str, Doubles]:
        if len(set(self.names)) < len(self.names):
            raise InputError("names: must differ from each other for ArviZ")
        numbered = [place for place, name in enumerate(self.names) if re.fullmatch(r"x\[\d+\]", name)]
        is_vector = [self.names[place] for place in numbered] == [f"x[{k + 1}]" for k in range(len(numbered))]
        variables = {}
        if numbered and is_vector and "x" not in self.names:
            variables["x"] = self.draws[:, :, numbered]
        taken = set(numbered if variables else ())
        # ArviZ would take a variable of one of these names for a dimension, and lose it.
        reserved = {"chain", "draw", *(["x_dim_0"] if variables else [])}
        given = set(self.names)
        for place, name in enumerate(self.names):
            if place not in taken:
                label = name.replace("/", slash)
                while label in reserved or label in variables or (label != name and label in given):
                    label += "_"
                variables[label] = self.draws[:, :, place]
        return variables

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Writes the HTML page of the program's `--report`."""
        self._samples().write_report(path, self.warnings, self._grid, self._model)

    def _samples(self) -> _native.Samples:
        return _native.Samples(self.names, len(self.draws), np.ascontiguousarray(self.draws, float).ravel())
