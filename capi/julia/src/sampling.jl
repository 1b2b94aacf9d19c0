# Problems, runs and their results.

"""
    Problem(f, g; names, intercept = false, standardize = false, constraints, penalties, sigma, lambda)
    Problem("problem.toml")

The law ∝ exp(-f - g). `constraints = (matrix = A, lower = l, upper = u, names = rows)` restricts it, and `penalties` is a
vector of `Penalty`. `sigma = :jeffreys` or
`(shape = a, scale = b, scale_penalty = true)` makes the noise unknown, in place of f's own, and
`lambda = (shape = a, rate = b, squared = false)` puts an unknown factor on g and on the penalties.
"""
struct Problem
    handle::Handle
    parts::Parts
end

function Problem(f::Potential, g::Rgo = Rgo(:zero, length(f)); names = nothing, intercept::Bool = false, standardize::Bool = false,
        constraints::Union{NamedTuple,Nothing} = nothing, penalties = Penalty[], sigma = nothing,
        lambda::Union{NamedTuple,Nothing} = nothing)
    problem = Handle(:problem, [f.handle.hosts; g.handle.hosts]) do out
        intercept || standardize || return @c problem_new(f.handle::Pointer, g.handle::Pointer, out::Ref{Pointer})::Int32
        @c problem_new_regression(f.handle::Pointer, g.handle::Pointer, intercept::Bool, standardize::Bool, out::Ref{Pointer})::Int32
    end
    if names !== nothing
        labels = String.(collect(names))
        checked(() -> @c problem_set_names(problem::Pointer, labels::Ptr{Cstring}, length(labels)::Csize_t)::Int32)
    end
    constraints === nothing || set_constraints(problem; constraints...)
    foreach(penalty -> add_penalty(problem, penalty), penalties isa Penalty ? [penalties] : penalties)
    sigma === nothing || set_sigma_prior(problem; (sigma === :jeffreys ? () : sigma)...)
    lambda === nothing || set_lambda_prior(problem; lambda...)
    added = problem.hosts[length(f.handle.hosts)+length(g.handle.hosts)+1:end]
    Problem(problem, Parts(f.handle.hosts, g.handle.hosts, added))
end

function set_constraints(problem::Handle; names = nothing, rows...)::Nothing
    if names !== nothing
        labels = String.(collect(names))
        checked(() -> @c problem_set_row_names(problem::Pointer, labels::Ptr{Cstring}, length(labels)::Csize_t)::Int32)
    end
    params = params_of(values(rows))
    append!(problem.hosts, params.hosts)
    checked(() -> @c(problem_set_constraints(problem::Pointer, params::Pointer)::Int32), problem.hosts)
end

set_sigma_prior(problem::Handle; shape::Real = 0, scale::Real = 0, scale_penalty::Bool = true)::Nothing =
    checked(() -> @c problem_set_sigma_prior(problem::Pointer, shape::Float64, scale::Float64, scale_penalty::Bool)::Int32)

set_lambda_prior(problem::Handle; shape::Real, rate::Real, squared::Bool = false)::Nothing =
    checked(() -> @c problem_set_lambda_prior(problem::Pointer, shape::Float64, rate::Float64, squared::Bool)::Int32)

"A problem that the library reads or builds. Its notes are logged."
function noted_problem(make::Function, hosts::Vector{Host} = Host[])::Problem
    problem = Handle(make, :problem, copy(hosts))
    GC.@preserve problem foreach(note -> @info(note), texts(k -> @c problem_note(problem::Pointer, k::Csize_t)::Cstring))
    Problem(problem, Parts(Host[], copy(hosts), Host[]))
end

Problem(path::AbstractString) = noted_problem(out -> @c problem_load(path::Cstring, out::Ref{Pointer})::Int32)

"A value as the program's flags spell it."
flag_text(word::KindName)::String = hyphenated(word)
flag_text(number::Integer)::String = string(number + 0)
flag_text(number::Real)::String = string(Float64(number))
flag_text(list::AbstractVector)::String = join(list, ',')

"The minimiser of f + g."
function findmode(problem::Problem)::Vector{Float64}
    x = zeros(@c problem_dim(problem.handle::Pointer)::Csize_t)
    options = options_of()
    checked([problem.handle.hosts; options.hosts]) do
        @c mode_watched(problem.handle::Pointer, options::Pointer, x::Doubles, length(x)::Csize_t)::Int32
    end
    x
end

findmode(f::Potential, g::Rgo)::Vector{Float64} = findmode(Problem(f, g))

set_option(options::Handle, name::String, value::Real)::Int32 = @c options_set(options::Pointer, name::Cstring, value::Float64)::Int32
set_option(options::Handle, name::String, value::Any)::Int32 =
    @c options_set_text(options::Pointer, name::Cstring, flag_text(value)::Cstring)::Int32

set_init(options::Handle, value::Real)::Int32 = set_option(options, "init", value)
set_init(options::Handle, points::AbstractVector{<:AbstractVector{<:Real}})::Int32 = set_init(options, reduce(hcat, points))
set_init(options::Handle, points::AbstractVecOrMat{<:Real})::Int32 =
    @c options_set_init(options::Pointer, doubles(points)::Doubles, size(points, 2)::Csize_t, size(points, 1)::Csize_t)::Int32

function options_of(; method::KindName = :auto, seed = nothing, rng::Union{AbstractRNG,Nothing} = nothing, init = nothing,
        progress = (done, total) -> true, others...)::Handle
    seed === nothing || rng === nothing || throw(ArgumentError("rng: cannot be given together with seed"))
    chosen_seed = rng === nothing ? seed : rand(rng, UInt64)
    host = Host(main = progress)
    options = Handle(out -> @c(options_new(out::Ref{Pointer})::Int32), :options, [host])
    call = @cfunction(on_progress, Cint, (Pointer, UInt64, UInt64))
    checked(() -> @c options_set_progress(options::Pointer, call::Pointer, host::Pointer)::Int32)
    checked(() -> @c options_set_method(options::Pointer, hyphenated(method)::Cstring)::Int32)
    chosen_seed === nothing || checked(() -> @c options_set_seed(options::Pointer, chosen_seed::UInt64)::Int32)
    init === nothing || checked(() -> set_init(options, init))
    for (name, value) in others
        checked(() -> set_option(options, hyphenated(name), value))
    end
    options
end

"A deep copy's functions are found through the calling task, so they stay on its thread."
function run_options(problem::Problem; others...)::Handle
    has_copies = any(host -> host.original !== nothing, problem.handle.hosts)
    has_copies ? options_of(; others..., threads = 1) : options_of(; others...)
end

const STATISTICS = (:mean, :sd, :q5, :median, :q95, :mcse_mean, :ess_bulk, :ess_tail, :rhat)

"`draws` is variables × draws × chains. `summary` has a vector for each statistic, such as `summary.rhat`."
struct Result
    draws::Array{Float64,3}
    names::Vector{String}
    summary::NamedTuple{STATISTICS}
    method::String
    seed::UInt64
    warnings::Vector{String}
    handle::Handle
end

function Result(result::Handle)
    chains, draws, width, seed = Ref{Csize_t}(0), Ref{Csize_t}(0), Ref{Csize_t}(0), Ref{UInt64}(0)
    values = @c result_draws(result::Pointer, chains::Ref{Csize_t}, draws::Ref{Csize_t}, width::Ref{Csize_t})::Doubles
    checked(() -> @c result_seed(result::Pointer, seed::Ref{UInt64})::Int32)
    function statistic(name::Symbol)::Vector{Float64}
        out = zeros(width[])
        checked(() -> @c result_summary(result::Pointer, name::Cstring, out::Doubles, length(out)::Csize_t)::Int32)
        out
    end
    Result(
        copy(unsafe_wrap(Array, values, Int.((width[], draws[], chains[])))),
        texts(k -> @c result_name(result::Pointer, k::Csize_t)::Cstring),
        NamedTuple{STATISTICS}(map(statistic, STATISTICS)),
        unsafe_string(@c result_method(result::Pointer)::Cstring),
        seed[],
        texts(k -> @c result_warning(result::Pointer, k::Csize_t)::Cstring),
        result,
    )
end

Base.show(io::IO, problem::Problem) = print(io, "Problem on ", @c(problem_dim(problem.handle::Pointer)::Csize_t), " coordinates")

function Base.show(io::IO, result::Result)
    width, draws, chains = size(result.draws)
    print(io, "Result($width variables × $draws draws × $chains chains)")
end

function Base.show(io::IO, ::MIME"text/plain", result::Result)
    width, draws, chains = size(result.draws)
    println(io, "$chains chains of $draws draws by $(result.method), seed $(result.seed)")
    note = GC.@preserve result unsafe_string(@c result_note(result.handle::Pointer)::Cstring)
    isempty(note) || println(io, "Method: ", note)
    margin = maximum(textwidth, result.names)
    print(io, " "^margin, (lpad(name, 11) for name in STATISTICS)...)
    for i in 1:min(width, 30)
        print(io, "\n", rpad(result.names[i], margin), (lpad(round(column[i], sigdigits = 4), 11) for column in result.summary)...)
    end
    width > 30 && print(io, "\n⋮")
end

"""
    sample(problem; draws = 1000, chains = 4, method = :auto, seed, rng, init, progress, options...)
    sample(f, g; ...)

`rng` gives the seed. `init` is a point; or a vector of points, or a matrix of columns, which the chains take in turn.
Other options are the program's flags, such as `thin`, `threads` or `target_ess`. `progress(done, total)` returns
`false` to cancel. Reasons to doubt the draws are logged as warnings, and kept in the result.
"""
function sample(problem::Problem; draws::Integer = 1000, chains::Integer = 4, others...)::Result
    options = run_options(problem; chains = chains, others...)
    result = Result(Handle(:result, [problem.handle.hosts; options.hosts]) do out
        @c_waiting run(problem.handle::Pointer, options::Pointer, draws::Csize_t, out::Ref{Pointer})::Int32
    end)
    foreach(warning -> @warn(warning), result.warnings)
    result
end

sample(f::Potential, g::Rgo = Rgo(:zero, length(f)); options...)::Result = sample(Problem(f, g); options...)

"""
    sample_moments(problem; draws = 1000, chains = 4, options...)

As `sample`, in memory that does not grow with the draws. It gives a result's `summary` alone, with the `names`.
"""
function sample_moments(problem::Problem; draws::Integer = 1000, chains::Integer = 4, others...)::NamedTuple
    options = run_options(problem; chains = chains, others...)
    out = zeros(length(STATISTICS), @c problem_width(problem.handle::Pointer)::Csize_t)
    checked([problem.handle.hosts; options.hosts]) do
        @c_waiting run_moments(problem.handle::Pointer, options::Pointer, draws::Csize_t, out::Doubles, length(out)::Csize_t)::Int32
    end
    log_warnings()
    names = GC.@preserve problem texts(k -> @c problem_name(problem.handle::Pointer, k::Csize_t)::Cstring)
    (names = names, NamedTuple{STATISTICS}(Tuple(out[k, :] for k in eachindex(STATISTICS)))...)
end

"Saves the draws as .npy or .csv, or with `format = :stan` as Stan's CSV."
write_draws(path::AbstractString, result::Result; format::Union{Symbol,Nothing} = nothing)::Nothing =
    checked(() -> @c result_write(result.handle::Pointer, path::Cstring, something(format, C_NULL)::Cstring)::Int32)

"Writes the HTML report. With the problem, it marks the mode."
function write_report(path::AbstractString, result::Result, problem::Union{Problem,Nothing} = nothing)::Nothing
    own, hosts = problem === nothing ? (C_NULL, Host[]) : (problem.handle, problem.handle.hosts)
    checked(() -> @c(result_write_report(result.handle::Pointer, own::Pointer, path::Cstring)::Int32), hosts)
end

"""
    evidence(problem; seed, rng, error = 0.01, max_work = 60)

`log_normalizer`, its `standard_error`, and for a Gaussian f and a flat g `log_probability`, which is otherwise NaN.
"""
function evidence(problem::Problem; seed = nothing, rng = nothing, error::Real = 0.01, max_work::Real = 60)::NamedTuple
    options, out = options_of(seed = seed, rng = rng), zeros(3)
    checked([problem.handle.hosts; options.hosts]) do
        @c evidence(problem.handle::Pointer, options::Pointer, error::Float64, max_work::Float64, out::Doubles)::Int32
    end
    log_warnings()
    (log_normalizer = out[1], standard_error = out[2], log_probability = out[3])
end
