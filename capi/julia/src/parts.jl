# f and g: registered kinds, Julia functions, and combinators.

const KindName = Union{Symbol,AbstractString}

"""
    Potential(kind, [dim]; parameters...)
    Potential(f!, dim; smoothness, strong_convexity, cost, batch, curvature, quadratic, linear_predictor, row_loss)
    Potential(model)

The smooth part: a registered kind such as `:gaussian` or `:least_squares`, or a function `f!(gradient, x)` that writes
the gradient and returns the value. `batch(values, gradients, points)` does so with a column for each point, and a
run's chains share its calls. `curvature(out, x)` writes the Hessian's diagonal, and `quadratic` is
`(hessian = Q, linear = b)`. `linear_predictor = (design = A, ...)` and `row_loss` declare that f is the regression
that `row_potential` would make of them. Any callable serves as a function. It must not keep the arrays that it is lent, or change `x`.
`model` is a LogDensityProblems model with a gradient. With `thread_safe = true`, which an `Rgo` and an `Operator` take
too, chains run in parallel from Julia 1.12 on.
"""
struct Potential
    handle::Handle
end

function Potential(kind::KindName, dim::Integer = 0; parameters...)
    name, params = hyphenated(kind), params_of(parameters, dim)
    Potential(Handle(:potential, params.hosts) do out
        @c potential_from_registry(name::Cstring, dim::Csize_t, params::Pointer, out::Ref{Pointer})::Int32
    end)
end

function Potential(f!, dim::Integer; smoothness::Real = NaN, strong_convexity::Real = NaN, cost::Real = NaN,
        batch = nothing, curvature = nothing, quadratic::Union{NamedTuple,Nothing} = nothing,
        linear_predictor::Union{NamedTuple,Nothing} = nothing, row_loss = nothing, thread_safe::Bool = false)
    row_loss === nothing || linear_predictor !== nothing || throw(ArgumentError("row_loss needs linear_predictor"))
    host = Host(main = f!, batch = batch, slope = curvature, row_loss = row_loss)
    call = @cfunction(on_potential, Cint, (Pointer, Csize_t, Doubles, Doubles, Doubles))
    f = Handle(:potential, [host]) do out
        @c potential_new(dim::Csize_t, call::Pointer, host::Pointer, out::Ref{Pointer})::Int32
    end
    checked(() -> @c potential_set_constants(f::Pointer, smoothness::Float64, strong_convexity::Float64, cost::Float64)::Int32)
    batch_call = @cfunction(on_batch, Cint, (Pointer, Csize_t, Csize_t, Doubles, Doubles, Doubles))
    batch === nothing || checked(() -> @c potential_set_batch(f::Pointer, batch_call::Pointer)::Int32)
    curvature === nothing || checked(() -> @c potential_set_curvature(f::Pointer, slope_callback()::Pointer)::Int32)
    declare(params -> @c(potential_set_quadratic(f::Pointer, params::Pointer)::Int32), f, quadratic, dim)
    declare(f, linear_predictor, dim) do params
        @c potential_set_linear_predictor(f::Pointer, params::Pointer, rows_callback(row_loss)::Pointer)::Int32
    end
    with_threads(Potential(f), thread_safe)
end

function Potential(model; keywords...)
    package = loaded(LOG_DENSITY_PROBLEMS)
    order = package === nothing ? nothing : package.capabilities(typeof(model))
    order === nothing && throw(ArgumentError("f: must be a kind's name, a function with its dimension, or a LogDensityProblems model"))
    order isa package.LogDensityOrder{0} && throw(ArgumentError("f: has no gradient; wrap it in LogDensityProblemsAD.ADgradient"))
    function f!(gradient, x)
        # The model may keep its argument, and its gradient means nothing where the density is zero.
        log_density, slope = package.logdensity_and_gradient(model, copy(x))
        isfinite(log_density) && (gradient .= .-slope)
        -log_density
    end
    Potential(f!, package.dimension(model); keywords...)
end

function with_threads(f::Potential, is_safe::Bool)::Potential
    is_safe && ALLOWS_THREADS && checked(() -> @c potential_set_thread_safe(f.handle::Pointer, true::Bool)::Int32)
    f
end

"Declares a form of f, which then keeps any operator among the form's parameters alive."
function declare(call::Function, f::Handle, form::Union{NamedTuple,Nothing}, dim::Integer)::Nothing
    form === nothing && return
    params = params_of(form, dim)
    append!(f.hosts, params.hosts)
    checked(() -> call(params), f.hosts)
end

"""
    row_potential(row_loss; design, ridge, row_smoothness, row_cost)
    row_potential(; design, response, sigma, ridge)

A regression's f. `row_loss(row, score)` returns a convex loss and its derivative. Without it, f is least squares.
"""
function row_potential(row_loss = nothing; thread_safe::Bool = false, parameters...)::Potential
    host = Host(row_loss = row_loss)
    params = params_of(parameters)
    f = Handle(:potential, [host; params.hosts]) do out
        @c potential_from_rows(params::Pointer, rows_callback(row_loss)::Pointer, host::Pointer, out::Ref{Pointer})::Int32
    end
    with_threads(Potential(f), thread_safe)
end

rows_callback(::Nothing)::Pointer = C_NULL
rows_callback(::Any)::Pointer = @cfunction(on_rows, Cint, (Pointer, Csize_t, Ptr{UInt32}, Doubles, Doubles, Doubles))

slope_callback()::Pointer = @cfunction(on_slope, Cint, (Pointer, Csize_t, Doubles, Doubles))

"""
    Rgo(kind, dim; parameters...)
    Rgo(draw!, dim; value, prox, subgradient, scale_mixture, lower, upper, flat, blocks, draw_block, homogeneity)

The non-smooth part: a registered kind such as `:orthant` or `:group_lasso`, or a function `draw!(x, lambda, v, rng)`
that writes an exact draw from exp(-‖x - v‖²/(2 lambda) - g(x)). The optional abilities are `value(x)`,
`prox(x, lambdas, v)`, `subgradient(out, x)`, `scale_mixture(precisions, x, rng)`,
bounds within which g may be `flat`, and `blocks`, each coordinate's block
from 1, with `draw_block(x, block, lambda, v, rng)`. `homogeneity` is the k for which g(cx) = cᵏ g(x).
`indicator` says that the value is 0 on a convex set. `first_hit(normal, x, step)` returns the time at which a step leaves
g's domain, and writes an outward normal there.
"""
struct Rgo
    handle::Handle
end

function Rgo(kind::KindName, dim::Integer; parameters...)
    name, params = hyphenated(kind), params_of(parameters, dim)
    Rgo(Handle(out -> @c(rgo_from_registry(name::Cstring, dim::Csize_t, params::Pointer, out::Ref{Pointer})::Int32), :rgo,
        params.hosts))
end

function Rgo(draw!, dim::Integer; blocks = nothing, draw_block = nothing, abilities...)
    (blocks === nothing) == (draw_block === nothing) || throw(ArgumentError("blocks and draw_block go together"))
    call = @cfunction(on_draw, Cint, (Pointer, Csize_t, Float64, Doubles, Pointer, Doubles))
    with_abilities(dim, (main = draw!, block = draw_block); blocks = blocks, abilities...) do host, out
        @c rgo_new(dim::Csize_t, call::Pointer, host::Pointer, out::Ref{Pointer})::Int32
    end
end

"""
    function_rgo(value, dim; subgradient, prox, abilities...)

A convex g with no oracle. `value(x)` is `Inf` outside its domain. It needs `subgradient` or `prox`, as `Rgo` takes them.
"""
function function_rgo(value, dim::Integer; abilities...)::Rgo
    with_abilities(dim, NamedTuple(); value = value, abilities...) do host, out
        @c rgo_from_function(dim::Csize_t, value_callback()::Pointer, host::Pointer, out::Ref{Pointer})::Int32
    end
end

"""
    set_rgo(dim; contains, project, first_hit, abilities...)

The indicator of a convex set, from `contains(x)`, or `project(x, v)`, which writes the nearest point to `v`, or both.
"""
function set_rgo(dim::Integer; contains = nothing, project = nothing, abilities...)::Rgo
    tests = contains === nothing ? C_NULL : @cfunction(on_contains, Cint, (Pointer, Csize_t, Doubles, Doubles))
    projects = project === nothing ? C_NULL : @cfunction(on_project, Cint, (Pointer, Csize_t, Doubles, Doubles))
    with_abilities(dim, (contains = contains, project = project); abilities...) do host, out
        @c rgo_from_set(dim::Csize_t, tests::Pointer, projects::Pointer, host::Pointer, out::Ref{Pointer})::Int32
    end
end

value_callback()::Pointer = @cfunction(on_value, Cint, (Pointer, Csize_t, Doubles, Doubles))

"The g that `make(host, out)` makes of its own `functions`, with the abilities that any g may add."
function with_abilities(make::Function, dim::Integer, functions::NamedTuple; value = nothing, prox = nothing,
        subgradient = nothing, first_hit = nothing, lower = nothing, upper = nothing, flat::Bool = false,
        indicator::Bool = false, blocks = nothing, scale_mixture = nothing, homogeneity::Union{Real,Nothing} = nothing,
        thread_safe::Bool = false)::Rgo
    host = Host(; value = value, prox = prox, slope = subgradient, first_hit = first_hit, mixture = scale_mixture, functions...)
    g = Handle(out -> make(host, out), :rgo, [host])
    of_prox = @cfunction(on_prox, Cint, (Pointer, Csize_t, Doubles, Doubles, Doubles))
    of_hit = @cfunction(on_first_hit, Cint, (Pointer, Csize_t, Doubles, Doubles, Doubles, Doubles))
    of_block = @cfunction(on_block, Cint, (Pointer, Csize_t, Csize_t, Doubles, Doubles, Pointer, Doubles))
    value === nothing || checked(() -> @c rgo_set_value(g::Pointer, value_callback()::Pointer)::Int32)
    prox === nothing || checked(() -> @c rgo_set_prox(g::Pointer, of_prox::Pointer)::Int32)
    subgradient === nothing || checked(() -> @c rgo_set_subgradient(g::Pointer, slope_callback()::Pointer)::Int32)
    first_hit === nothing || checked(() -> @c rgo_set_first_hit(g::Pointer, of_hit::Pointer)::Int32)
    indicator && checked(() -> @c rgo_set_indicator(g::Pointer, true::Bool)::Int32)
    set_scale_mixture(g, scale_mixture)
    if flat || lower !== nothing || upper !== nothing
        low, high = zeros(dim), zeros(dim)
        low .= something(lower, -Inf)
        high .= something(upper, Inf)
        checked(() -> @c rgo_set_bounds(g::Pointer, low::Doubles, high::Doubles, dim::Csize_t, flat::Bool)::Int32)
    end
    blocks === nothing || checked() do
        @c rgo_set_blocks(g::Pointer, Csize_t.(collect(blocks) .- 1)::Ptr{Csize_t}, length(blocks)::Csize_t, of_block::Pointer)::Int32
    end
    set_homogeneity(g, homogeneity)
    with_threads(Rgo(g), thread_safe)
end

set_scale_mixture(::Handle, ::Nothing)::Nothing = nothing
function set_scale_mixture(g::Handle, ::Any)::Nothing
    call = @cfunction(on_mixture, Cint, (Pointer, Csize_t, Doubles, Pointer, Doubles))
    checked(() -> @c rgo_set_scale_mixture(g::Pointer, call::Pointer)::Int32)
end

"""
    convex_rgo(term, dim; lower = -Inf, upper = Inf, homogeneity, scale_mixture)

g(x) = Σ hᵢ(xᵢ) with its exact oracle, where `term(i, x)` returns the convex hᵢ's value and a subgradient.
"""
function convex_rgo(term, dim::Integer; lower = -Inf, upper = Inf, homogeneity::Union{Real,Nothing} = nothing,
        scale_mixture = nothing, thread_safe::Bool = false)::Rgo
    host = Host(main = term, mixture = scale_mixture)
    call = @cfunction(on_term, Cint, (Pointer, Csize_t, Float64, Doubles, Doubles))
    low = zeros(dim) .= lower
    high = zeros(dim) .= upper
    g = Handle(:rgo, [host]) do out
        @c rgo_from_term(dim::Csize_t, call::Pointer, low::Doubles, high::Doubles, host::Pointer, out::Ref{Pointer})::Int32
    end
    set_scale_mixture(g, scale_mixture)
    set_homogeneity(g, homogeneity)
    with_threads(Rgo(g), thread_safe)
end

function with_threads(g::Rgo, is_safe::Bool)::Rgo
    is_safe && ALLOWS_THREADS && checked(() -> @c rgo_set_thread_safe(g.handle::Pointer, true::Bool)::Int32)
    g
end

set_homogeneity(::Handle, ::Nothing)::Nothing = nothing
set_homogeneity(g::Handle, degree::Real)::Nothing = checked(() -> @c rgo_set_homogeneity(g::Pointer, degree::Float64)::Int32)

Base.length(f::Potential)::Int = @c potential_dim(f.handle::Pointer)::Csize_t
Base.length(g::Rgo)::Int = @c rgo_dim(g.handle::Pointer)::Csize_t
Base.show(io::IO, part::Union{Potential,Rgo}) = print(io, nameof(typeof(part)), " on ", length(part), " coordinates")

"Runs the conformance battery, and throws if it finds a fault."
verify(f::Potential)::Nothing = checked(() -> @c(potential_check(f.handle::Pointer)::Int32), f.handle.hosts)
verify(g::Rgo)::Nothing = checked(() -> @c(rgo_check(g.handle::Pointer)::Int32), g.handle.hosts)

"One draw from exp(-‖x - v‖²/(2 lambda) - g(x))."
function draw(g::Rgo, lambda::Real, v::AbstractVector{<:Real}, rng::AbstractRNG)::Vector{Float64}
    x = zeros(length(v))
    stream = stream_of(rng)
    checked(g.handle.hosts) do
        @c rgo_draw(g.handle::Pointer, lambda::Float64, doubles(v)::Doubles, length(v)::Csize_t, stream.handle::Pointer, x::Doubles)::Int32
    end
    x
end

derived(make::Function, g::Rgo)::Rgo = Rgo(Handle(make, :rgo, g.handle.hosts))

"g(x - shift)."
translated(g::Rgo, shift::AbstractVector{<:Real})::Rgo = derived(g) do out
    @c rgo_translated(g.handle::Pointer, doubles(shift)::Doubles, length(shift)::Csize_t, out::Ref{Pointer})::Int32
end

"g(x / scale)."
scaled(g::Rgo, scale::Real)::Rgo = derived(out -> @c(rgo_scaled(g.handle::Pointer, scale::Float64, out::Ref{Pointer})::Int32), g)

"g(x) + tilt'x."
tilted(g::Rgo, tilt::AbstractVector{<:Real})::Rgo = derived(g) do out
    @c rgo_tilted(g.handle::Pointer, doubles(tilt)::Doubles, length(tilt)::Csize_t, out::Ref{Pointer})::Int32
end

"g(x) + weight ‖x‖² / 2."
with_quadratic(g::Rgo, weight::Real)::Rgo =
    derived(out -> @c(rgo_with_quadratic(g.handle::Pointer, weight::Float64, out::Ref{Pointer})::Int32), g)

"`product(dim, 1:2 => g, [5] => h)` is a sum of oracles on separate coordinates. The others are free."
function product(dim::Integer, parts::Pair{<:AbstractVector{<:Integer},Rgo}...)::Rgo
    all(length(own) == length(g) for (own, g) in parts) || throw(DimensionMismatch("a part lists too many or too few coordinates"))
    handles, coordinates = [g.handle.pointer for (_, g) in parts], Csize_t[i - 1 for (own, _) in parts for i in own]
    GC.@preserve parts Rgo(Handle(:rgo, Host[host for (_, g) in parts for host in g.handle.hosts]) do out
        @c rgo_product(dim::Csize_t, handles::Ptr{Pointer}, length(handles)::Csize_t, coordinates::Ptr{Csize_t},
            length(coordinates)::Csize_t, out::Ref{Pointer})::Int32
    end)
end
