"""Writes a made-up network of central metabolism as the files that the problems name."""

from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

HERE = Path(__file__).resolve().parent
GROWTH_TILT = 20
# Each reaction's bounds, and what it takes (negative) and makes.
REACTIONS: dict[str, tuple[float, float, dict[str, float]]] = {
    "glucose_uptake": (0, 10, {"glucose": 1}),
    "oxygen_uptake": (0, 20, {"oxygen": 1}),
    "hexokinase": (0, 1000, {"glucose": -1, "ATP": -1, "hexose": 1, "ADP": 1}),
    "glycolysis": (0, 1000, {"hexose": -1, "ADP": -3, "NAD": -2, "pyruvate": 2, "ATP": 3, "NADH": 2}),
    "pentose_shunt": (0, 1000, {"hexose": -1, "NAD": -2, "pentose": 1, "NADH": 2, "CO2": 1}),
    "transketolase": (-1000, 1000, {"pentose": -6, "hexose": 5}),
    "pyruvate_dehydrogenase": (0, 1000, {"pyruvate": -1, "NAD": -1, "acetyl": 1, "NADH": 1, "CO2": 1}),
    "citric_acid_cycle": (0, 1000, {"acetyl": -1, "NAD": -4, "ADP": -1, "NADH": 4, "ATP": 1, "CO2": 2}),
    "respiration": (0, 1000, {"NADH": -2, "oxygen": -1, "ADP": -4, "NAD": 2, "ATP": 4}),
    "lactate_export": (0, 1000, {"pyruvate": -1, "NADH": -1, "NAD": 1}),
    "acetate_export": (0, 1000, {"acetyl": -1, "ADP": -1, "ATP": 1}),
    "ethanol_export": (0, 1000, {"acetyl": -1, "NADH": -2, "NAD": 2}),
    "CO2_exchange": (-np.inf, np.inf, {"CO2": -1}),
    "maintenance": (8, 1000, {"ATP": -1, "ADP": 1}),
    "fructose_uptake": (0, 0, {"fructose": 1}),
    "fructokinase": (0, 1000, {"fructose": -1, "ATP": -1, "hexose": 1, "ADP": 1}),
    "glycogen_synthesis": (0, 1000, {"hexose": -1, "glycogen": 1}),
    "glycogen_branching": (0, 1000, {"hexose": -0.1, "glycogen": 0.1}),
    "biotin_synthesis": (0, 1000, {"acetyl": -5, "ATP": -4, "ADP": 4, "biotin": 1}),
    "growth": (0, 1000, {"pentose": -1, "pyruvate": -6, "acetyl": -4, "biotin": -2e-6, "ATP": -60, "ADP": 60}),
}

metabolites = sorted({name for *_, changes in REACTIONS.values() for name in changes})
matrix = [[changes.get(name, 0.0) for *_, changes in REACTIONS.values()] for name in metabolites]
scipy.io.mmwrite(HERE / "stoichiometry.mtx", scipy.sparse.coo_array(matrix))
np.savetxt(HERE / "lower.csv", [reaction[0] for reaction in REACTIONS.values()], "%g")
np.savetxt(HERE / "upper.csv", [reaction[1] for reaction in REACTIONS.values()], "%g")
np.savetxt(HERE / "growth.csv", [GROWTH_TILT * (name == "growth") for name in REACTIONS], "%g")
(HERE / "reactions.txt").write_text("\n".join(REACTIONS) + "\n")
(HERE / "metabolites.txt").write_text("\n".join(metabolites) + "\n")
