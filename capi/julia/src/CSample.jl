"""
Exact, fast draws from exp(-f(x) - g(x)), through libcsample.

    f = Potential(:gaussian; mean = [0.5, -1.0], covariance = [1.0 0.8; 0.8 2.0])
    result = sample(f, Rgo(:orthant, 2); draws = 1000)
    result.draws    # variables × draws × chains
"""
module CSample

using Libdl
using LinearAlgebra: Bidiagonal, Diagonal, SymTridiagonal, Tridiagonal, UniformScaling
using Random: Random, AbstractRNG
using SparseArrays

export Potential, Rgo, Problem, Chain, Rng, CSampleError
export sample, findmode, draw, verify, load_plugin, kinds, evidence, write_draws, write_report
export convex_rgo, function_rgo, set_rgo, row_potential, regression, regress, log_likelihood, replicates
export Operator, Penalty, kronecker, convolution, differences, sample_moments
export translated, scaled, tilted, with_quadratic, product
export truncated_normal, normal_probability, normal_moments
export step!, set_position!, update!, refresh!, save_state, restore_state!, chain_warnings

include("library.jl")
include("params.jl")
include("random.jl")
include("callbacks.jl")
include("parts.jl")
include("operators.jl")
include("sampling.jl")
include("normal.jl")
include("tables.jl")
include("regress.jl")
include("chain.jl")
include("copies.jl")

end
