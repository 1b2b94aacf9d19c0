# Copies. A chain or a stream gets a handle of its own. Any other handle never changes, so its copies share it.
#
# The library knows a Julia function by its host's address, in a copy too. So while a deep copy is in a call, its own
# hosts stand in for their originals.

original_of(host::Host)::Host = something(host.original, host)

"Makes a call in which each of these hosts answers for its original. Other tasks may be using other copies."
function with_stand_ins(call::Function, hosts::Vector{Host})
    stand_ins = IdDict{Host,Host}()
    for host in hosts
        if get!(stand_ins, original_of(host), host) !== host
            throw(ArgumentError("one problem cannot hold both a function and its deep copy; make the part anew"))
        end
    end
    task_local_storage(call, :csample_stand_ins, stand_ins)
end

"The host that answers for a `user` pointer."
function host_of(user::Pointer)::Host
    host = unsafe_pointer_to_objref(user)::Host
    host.is_copied || return host
    stand_ins = get(task_local_storage(), :csample_stand_ins, nothing)
    stand_ins === nothing ? host : get(stand_ins::IdDict{Host,Host}, host, host)
end

function Base.deepcopy_internal(host::Host, seen::IdDict)
    haskey(seen, host) && return seen[host]
    original = original_of(host)
    original.is_copied = true
    twin = seen[host] = Host(Dict{Symbol,Any}(), nothing, original, true)
    twin.functions = Base.deepcopy_internal(host.functions, seen)
    twin
end

function Base.deepcopy_internal(handle::Handle, seen::IdDict)
    haskey(seen, handle) && return seen[handle]
    twin = seen[handle] = Handle(handle.pointer, Host[], something(handle.owner, handle))
    twin.hosts = Base.deepcopy_internal(handle.hosts, seen)
    twin
end

Base.deepcopy_internal(rng::Rng, seen::IdDict) = get!(() -> copy(rng), seen, rng)

function Base.copy(chain::Chain)::Chain
    handle = Handle(out -> @c(chain_copy(chain.handle::Pointer, out::Ref{Pointer})::Int32), :chain, chain.handle.hosts)
    Chain(handle, chain.parts, chain.option_hosts)
end

function Base.deepcopy_internal(chain::Chain, seen::IdDict)
    haskey(seen, chain) && return seen[chain]
    twin = seen[chain] = copy(chain)
    twin.handle.hosts = Base.deepcopy_internal(chain.handle.hosts, seen)
    twin.parts = Base.deepcopy_internal(chain.parts, seen)
    twin.option_hosts = Base.deepcopy_internal(chain.option_hosts, seen)
    twin
end
