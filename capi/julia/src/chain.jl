# The stateful chain.

"""
    Chain(problem; method = :auto, seed, rng, init, options...)
    Chain(f, g; ...)

One warmed-up chain for your own Gibbs loop: `step!`, `position`, `set_position!` and `update!`.
`copy` and `deepcopy` give a chain of its own that goes on as this one would; `deepcopy` copies your f and g too.
"""
mutable struct Chain
    handle::Handle
    parts::Parts
    option_hosts::Vector{Host}
end

function Chain(problem::Problem; others...)
    options = options_of(; others...)
    handle = Handle(:chain, [problem.handle.hosts; options.hosts]) do out
        @c chain_new(problem.handle::Pointer, options::Pointer, out::Ref{Pointer})::Int32
    end
    log_warnings()
    Chain(handle, problem.parts, options.hosts)
end

Chain(f::Potential, g::Rgo; options...) = Chain(Problem(f, g); options...)

Base.show(io::IO, chain::Chain) = print(io, "Chain of ", length(position(chain)), " variables")

function change!(call::Function, chain::Chain)::Chain
    checked(() -> call(chain.handle), chain.handle.hosts)
    chain
end

"Takes this many steps."
step!(chain::Chain, steps::Integer = 1)::Chain = change!(own -> @c(chain_step(own::Pointer, steps::Csize_t)::Int32), chain)

"A copy of the chain's position."
function Base.position(chain::Chain)::Vector{Float64}
    x = zeros(@c chain_width(chain.handle::Pointer)::Csize_t)
    checked(() -> @c chain_position(chain.handle::Pointer, x::Doubles, length(x)::Csize_t)::Int32)
    x
end

"Reasons to doubt the steps taken so far."
function chain_warnings(chain::Chain)::Vector{String}
    change!(own -> @c(chain_check(own::Pointer)::Int32), chain)
    last_warnings()
end

"Moves to a point of positive density."
set_position!(chain::Chain, x::AbstractVector{<:Real})::Chain =
    change!(own -> @c(chain_set_position(own::Pointer, doubles(x)::Doubles, length(x)::Csize_t)::Int32), chain)

"""
    update!(chain, :f; mean = m)
    update!(chain, :g; lambda = 2.0)
    update!(chain, :constraints; upper = b)
    update!(chain, :penalties, 1; lambda = 2.0)
    update!(chain, f_or_g)
    update!(chain, f, g)

Changes parameters, or replaces f, g or both. The position and the tuning stay. A change that fails changes nothing.
"""
function update!(chain::Chain, part::Symbol; parameters...)::Chain
    if part == :constraints
        changes = kept_params(chain, parameters)
        return change!(own -> @c(chain_set_constraints(own::Pointer, changes::Pointer)::Int32), chain)
    end
    part in (:f, :g) || throw(ArgumentError("the part must be :f, :g or :constraints, or :penalties with a place"))
    role, (name, values) = UInt32(part == :g), first(parameters)
    length(parameters) == 1 && values isa AbstractVector{<:Real} && return change!(chain) do own
        @c chain_set_vector(own::Pointer, role::UInt32, name::Cstring, doubles(values)::Doubles, length(values)::Csize_t)::Int32
    end
    params = kept_params(chain, parameters)
    change!(own -> @c(chain_set(own::Pointer, role::UInt32, params::Pointer)::Int32), chain)
end

function update!(chain::Chain, part::Symbol, place::Integer; parameters...)::Chain
    part == :penalties && place >= 1 || throw(ArgumentError("a place counts the :penalties, from 1"))
    params, index = kept_params(chain, parameters), place - 1
    change!(own -> @c(chain_set_penalty(own::Pointer, index::Csize_t, params::Pointer)::Int32), chain)
end

"The chain keeps the functions behind any operator among the changes."
function kept_params(chain::Chain, parameters)::Handle
    params = params_of(parameters)
    chain.parts = Parts(chain.parts.f, chain.parts.g, union(chain.parts.rest, params.hosts))
    chain.handle.hosts = union(chain.handle.hosts, params.hosts)
    params
end

update!(chain::Chain, f::Potential)::Chain =
    replace_parts!(chain, f.handle, C_NULL, Parts(f.handle.hosts, chain.parts.g, chain.parts.rest))
update!(chain::Chain, g::Rgo)::Chain =
    replace_parts!(chain, C_NULL, g.handle, Parts(chain.parts.f, g.handle.hosts, chain.parts.rest))
update!(chain::Chain, f::Potential, g::Rgo)::Chain =
    replace_parts!(chain, f.handle, g.handle, Parts(f.handle.hosts, g.handle.hosts, chain.parts.rest))

"Once the library has taken the new parts, the chain lets go of the functions behind the old."
function replace_parts!(chain::Chain, f::Union{Handle,Pointer}, g::Union{Handle,Pointer}, parts::Parts)::Chain
    checked([chain.handle.hosts; parts.f; parts.g]) do
        status = @c chain_replace(chain.handle::Pointer, f::Pointer, g::Pointer)::Int32
        if status == 0
            chain.parts = parts
            chain.handle.hosts = [chain.option_hosts; parts.f; parts.g; parts.rest]
        end
        status
    end
    chain
end

"Tells the chain that the data behind a Julia f or g have changed."
refresh!(chain::Chain)::Chain = change!(own -> @c(chain_refresh(own::Pointer)::Int32), chain)

"The chain's state as bytes, without its problem."
function save_state(chain::Chain)::Vector{UInt8}
    bytes, len = Ref{Ptr{UInt8}}(C_NULL), Ref{Csize_t}(0)
    change!(own -> @c(chain_save(own::Pointer, bytes::Ref{Ptr{UInt8}}, len::Ref{Csize_t})::Int32), chain)
    GC.@preserve chain copy(unsafe_wrap(Array, bytes[], Int(len[])))
end

"Takes up a saved state. Returns whether the chain, being made alike, goes on exactly as the saved one did."
function restore_state!(chain::Chain, saved::Vector{UInt8})::Bool
    is_exact = Ref(false)
    change!(own -> @c(chain_restore(own::Pointer, saved::Ptr{UInt8}, length(saved)::Csize_t, is_exact::Ref{Bool})::Int32), chain)
    is_exact[]
end
