# Regressions, on a design, a file or any table.

"""
    regression(table, :y; choices...)
    regression("table.csv", "y"; choices...)
    regression(design, response; offset, exposure, weights, trials, choices...)

The problem that `csample regress` fits. The choices are its flags, such as `family = :poisson`, `weights = :w` or
`no_intercept = true`; `prior` may be an `Rgo`. A table is a named tuple or a dictionary of columns, a vector of rows, or anything that Tables.jl reads.
"""
function regression(design::AbstractMatrix{<:Real}, response::AbstractVector{<:Real}; choices...)::Problem
    chosen = choices_of(pair for pair in choices if !(first(pair) in OF_ROWS))
    data = params_of((; design = design, response = response, (pair for pair in choices if first(pair) in OF_ROWS)...))
    noted_problem(out -> @c(problem_from_data(chosen::Pointer, data::Pointer, out::Ref{Pointer})::Int32), chosen.hosts)
end

function regression(table::AbstractString, response::KindName; choices...)::Problem
    chosen = choices_of(choices)
    noted_problem(out -> @c(problem_from_table(chosen::Pointer, table::Cstring, response::Cstring, out::Ref{Pointer})::Int32), chosen.hosts)
end

function regression(table, response::KindName; choices...)::Problem
    chosen = choices_of([:response => response; collect(choices)])
    frame = frame_of(columns_of(table))
    noted_problem(out -> @c(problem_from_frame(chosen::Pointer, frame::Pointer, out::Ref{Pointer})::Int32), chosen.hosts)
end

const OF_ROWS = (:offset, :exposure, :weights, :trials, :censored)

function choices_of(choices)::Handle
    chosen = Handle(out -> @c(regression_new(out::Ref{Pointer})::Int32), :regression)
    for (name, value) in choices
        checked(() -> set_choice(chosen, name, value))
    end
    chosen
end

function set_choice(chosen::Handle, name::Symbol, list::Union{AbstractVector,Tuple})::Int32
    words = String[string(word) for word in list]
    @c regression_set_list(chosen::Pointer, name::Cstring, words::Ptr{Cstring}, length(words)::Csize_t)::Int32
end

function set_choice(chosen::Handle, name::Symbol, g::Rgo)::Int32
    name == :prior || throw(ArgumentError("$name: cannot be a g"))
    append!(chosen.hosts, g.handle.hosts)
    @c regression_set_prior(chosen::Pointer, g.handle::Pointer)::Int32
end

"Groups by name, from each predictor to its group; or parameters or bounds by name."
function set_choice(chosen::Handle, name::Symbol, groups::Union{AbstractDict,NamedTuple})::Int32
    name in (:prior_parameters, :family_parameters, :lower, :upper) &&
        return set_choice(chosen, name, ["$key=$(join(numbers, ' '))" for (key, numbers) in pairs(groups)])
    name == :groups || throw(ArgumentError("$name: cannot be given by name"))
    checked(() -> set_choice(chosen, :group_members, collect(keys(groups))))
    set_choice(chosen, name, collect(values(groups)))
end

function set_choice(chosen::Handle, name::Symbol, value)::Int32
    # A column's name keeps its underscores.
    text = value isa Symbol && !(name in (:family, :prior)) ? String(value) : flag_text(value)
    @c regression_set_text(chosen::Pointer, name::Cstring, text::Cstring)::Int32
end

"A regression's `result`, whose fields it shares, with what `CSample.predict` needs."
struct Fit
    result::Result
    fitted::String
end

Base.getproperty(fit::Fit, name::Symbol) = name in fieldnames(Fit) ? getfield(fit, name) : getproperty(fit.result, name)
Base.propertynames(::Fit) = (fieldnames(Result)..., :result)
Base.show(io::IO, fit::Fit) = print(io, "Fit(", fit.result, ")")
Base.show(io::IO, mime::MIME"text/plain", fit::Fit) = show(io, mime, fit.result)
write_draws(path::AbstractString, fit::Fit; options...)::Nothing = write_draws(path, fit.result; options...)
write_report(path::AbstractString, fit::Fit)::Nothing = write_report(path, fit.result)

"""
    regress(table, :y; keywords...)

Samples a `regression`, and takes its arguments and the options of `sample`.
"""
function regress(data, response; keywords...)::Fit
    flags = texts(k -> @c option_describe(k::Csize_t, C_NULL::Pointer)::Cstring)
    is_option(pair) = first(pair) in (:rng, :progress) || hyphenated(first(pair)) in flags
    problem = regression(data, response; filter(!is_option, collect(keywords))...)
    result = sample(problem; filter(is_option, collect(keywords))...)
    GC.@preserve problem Fit(result, unsafe_string(@c problem_fitted(problem.handle::Pointer)::Cstring))
end

const PREDICTIONS = (:mean, :sd, :lower, :upper, :mean_lower, :mean_upper)

"""
    CSample.predict(fit, table; level = 0.9)
    CSample.predict(fit, design; level = 0.9, offset, exposure, weights, trials)

For each new row: the response's `mean` and `sd`, an interval from `lower` to `upper` for it, and one from `mean_lower` to
`mean_upper` for its expected value. Among several classes each is a matrix, with a column for each class.
It is not exported, since other packages export the name.
"""
function predict(fit::Fit, table; level::Real = 0.9)::NamedTuple
    columns = columns_of(table)
    frame = frame_of(columns)
    predictions(fit, length(last(first(columns)))) do out
        @c predict_frame(fit.fitted::Cstring, fit.handle::Pointer, frame::Pointer, level::Float64, out::Doubles, length(out)::Csize_t)::Int32
    end
end

function predict(fit::Fit, design::AbstractMatrix{<:Real}; level::Real = 0.9, of_rows...)::NamedTuple
    data = params_of((; design = design, of_rows...))
    predictions(fit, size(design, 1)) do out
        @c predict_data(fit.fitted::Cstring, fit.handle::Pointer, data::Pointer, level::Float64, out::Doubles, length(out)::Csize_t)::Int32
    end
end

function predictions(fill!::Function, fit::Fit, rows::Int)::NamedTuple
    classes = Ref{Csize_t}(0)
    checked(() -> @c(fitted_classes(fit.fitted::Cstring, classes::Ref{Csize_t})::Int32))
    out = zeros(length(PREDICTIONS), max(classes[], 1), rows)
    checked(() -> fill!(out))
    column(k) = classes[] == 0 ? out[k, 1, :] : permutedims(out[k, :, :])
    NamedTuple{PREDICTIONS}(Tuple(column(k) for k in eachindex(PREDICTIONS)))
end

function pointwise(problem::Problem, result::Result, what::String, seed::Integer)::Array{Float64,3}
    rows = GC.@preserve problem @c problem_rows(problem.handle::Pointer)::Csize_t
    out = zeros(Int(rows), size(result.draws, 2), size(result.draws, 3))
    checked() do
        @c pointwise(problem.handle::Pointer, result.handle::Pointer, what::Cstring, seed::UInt64, out::Doubles, length(out)::Csize_t)::Int32
    end
    out
end

"""
    log_likelihood(problem, result)

The log likelihood of each row of a `regression`, as an array of rows × draws × chains.
"""
log_likelihood(problem::Problem, result::Union{Result,Fit}) = pointwise(problem, result_of(result), "log_likelihood", 0)

"""
    replicates(problem, result; seed = rand(UInt64))

Posterior predictive draws of the rows of a `regression`, as an array of rows × draws × chains.
"""
replicates(problem::Problem, result::Union{Result,Fit}; seed::Integer = rand(UInt64)) =
    pointwise(problem, result_of(result), "replicates", seed)

"""
    findmode(problem, result)

The mode with each unknown scale at its median in `result`, and then those medians.
"""
function findmode(problem::Problem, result::Union{Result,Fit})::Vector{Float64}
    x = zeros(size(result.draws, 1))
    checked() do
        @c conditional_mode(problem.handle::Pointer, result.handle::Pointer, C_NULL::Pointer, x::Doubles, length(x)::Csize_t)::Int32
    end
    x
end

result_of(result::Result)::Result = result
result_of(fit::Fit)::Result = fit.result
