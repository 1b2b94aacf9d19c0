"""
Exact, fast draws from exp(-f(x) - g(x)), through libcsample.

    f = Potential(:gaussian; mean = [0.5, -1.0], covariance = [1.0 0.8; 0.8 2.0])
    result = sample(f, Rgo(:orthant, 2); draws = 1000)
    result.draws    # variables × draws × chains
"""
module CSample

using Libdl
using SparseArrays

export Potential, Rgo, Problem, Chain, Rng, CSampleError
export sample, findmode, draw, verify, load_plugin, kinds, evidence, write_draws, write_report
export convex_rgo, row_potential, regression
export translated, scaled, tilted, with_quadratic, product, truncated_normal
export step!, set_position!, update!, refresh!, save_state, restore_state!, chain_warnings

include("library.jl")
include("params.jl")
include("callbacks.jl")
include("parts.jl")
include("sampling.jl")
include("chain.jl")

end
