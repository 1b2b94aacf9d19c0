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

const OF_ROWS = (:offset, :exposure, :weights, :trials)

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

"Groups by name, from each predictor to its group; or a prior's parameters."
function set_choice(chosen::Handle, name::Symbol, groups::Union{AbstractDict,NamedTuple})::Int32
    name == :prior_parameters && return set_choice(chosen, name, ["$key=$(join(numbers, ' '))" for (key, numbers) in pairs(groups)])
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
`mean_upper` for its expected value. It is not exported, since other packages export the name.
"""
function predict(fit::Fit, table; level::Real = 0.9)::NamedTuple
    columns = columns_of(table)
    frame = frame_of(columns)
    predictions(length(last(first(columns)))) do out
        @c predict_frame(fit.fitted::Cstring, fit.handle::Pointer, frame::Pointer, level::Float64, out::Doubles, length(out)::Csize_t)::Int32
    end
end

function predict(fit::Fit, design::AbstractMatrix{<:Real}; level::Real = 0.9, of_rows...)::NamedTuple
    data = params_of((; design = design, of_rows...))
    predictions(size(design, 1)) do out
        @c predict_data(fit.fitted::Cstring, fit.handle::Pointer, data::Pointer, level::Float64, out::Doubles, length(out)::Csize_t)::Int32
    end
end

function predictions(fill!::Function, rows::Int)::NamedTuple
    out = zeros(length(PREDICTIONS), rows)
    checked(() -> fill!(out))
    NamedTuple{PREDICTIONS}(Tuple(out[k, :] for k in eachindex(PREDICTIONS)))
end
