# The truncated multivariate normal law, and Student's.

const Location = Union{Real,AbstractVecOrMat{<:Real}}

"A batch has a column for each law here, and a row in the library."
by_rows(value::AbstractMatrix)::AbstractMatrix = permutedims(value)
by_rows(value) = value

"The library's law, and the shape of one of its draws."
function normal_law(mean::Location, covariance, lower, upper, df, constraints)::Tuple{Handle,Dims}
    given = (mean = by_rows(mean), covariance = covariance, lower = by_rows(lower), upper = by_rows(upper), df = df)
    params = params_of(Dict(name => value for (name, value) in pairs(given) if value !== nothing))
    rows = constraints === nothing ? nothing : params_of(constraints)
    hosts = [params.hosts; rows === nothing ? Host[] : rows.hosts]
    law = Handle(out -> @c(normal_new(params::Pointer, something(rows, C_NULL)::Pointer, out::Ref{Pointer})::Int32), :normal, hosts)
    dim, count = Int(@c normal_dim(law::Pointer)::Csize_t), Int(@c normal_rows(law::Pointer)::Csize_t)
    is_batch = count > 1 || any(value -> value isa AbstractMatrix, (mean, lower, upper))
    law, is_batch ? (dim, count) : (dim,)
end

"""
    truncated_normal(mean, covariance; lower, upper, draws, df, independent = false, constraints, options...)

Draws from N(mean, covariance) within the bounds: a vector, or with `draws` a column for each. With `df` the law is Student's.
A mean or a bound that is a matrix gives a law for each of its columns, and one draw of each. With `independent`, `df` or
such a batch, the draws are exactly independent. Otherwise they may come from one Markov chain.
"""
function truncated_normal(mean::Location, covariance; lower = nothing, upper = nothing, draws::Union{Integer,Nothing} = nothing,
        df = nothing, independent::Bool = false, constraints = nothing, keywords...)::Array{Float64}
    law, shape = normal_law(mean, covariance, lower, upper, df, constraints)
    options, out = options_of(; keywords...), draws === nothing ? zeros(shape) : zeros(shape..., draws)
    checked([law.hosts; options.hosts]) do
        @c normal_draw(law::Pointer, options::Pointer, independent::Bool, something(draws, 1)::Csize_t, out::Doubles,
            length(out)::Csize_t)::Int32
    end
    log_warnings()
    out
end

"""
    normal_probability(mean, covariance; lower, upper, df, constraints, rtol = 1e-3, reorder = true, max_work = 60, seed)

The region's `log_probability` and its `standard_error`; for a batch, vectors. The law is as for `truncated_normal`.
"""
normal_probability(mean::Location, covariance; keywords...)::NamedTuple = normal_estimates(false, mean, covariance; keywords...)

"What `normal_probability` gives, with the `mean`, the `covariance` and the log probability's `gradient` in the mean."
normal_moments(mean::Location, covariance; keywords...)::NamedTuple = normal_estimates(true, mean, covariance; keywords...)

function normal_estimates(has_moments::Bool, mean::Location, covariance; lower = nothing, upper = nothing, df = nothing,
        constraints = nothing, rtol::Real = 1e-3, reorder::Bool = true, max_work::Real = 60, keywords...)::NamedTuple
    law, shape = normal_law(mean, covariance, lower, upper, df, constraints)
    shapes = has_moments ? [shape[2:end], shape[2:end], shape, (shape[1], shape...), shape] : [shape[2:end], shape[2:end]]
    ends = cumsum(prod.(shapes))
    options, out = options_of(; keywords...), zeros(last(ends))
    checked([law.hosts; options.hosts]) do
        has_moments && return @c normal_moments(law::Pointer, options::Pointer, rtol::Float64, max_work::Float64,
            reorder::Bool, out::Doubles, length(out)::Csize_t)::Int32
        @c normal_probability(law::Pointer, options::Pointer, rtol::Float64, max_work::Float64, reorder::Bool,
            out::Doubles, length(out)::Csize_t)::Int32
    end
    log_warnings()
    parts = [isempty(own) ? out[stop] : reshape(out[stop-prod(own)+1:stop], own) for (own, stop) in zip(shapes, ends)]
    names = (:log_probability, :standard_error, :mean, :covariance, :gradient)
    NamedTuple{names[1:length(parts)]}(Tuple(parts))
end
