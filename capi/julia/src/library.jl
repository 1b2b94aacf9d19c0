# Finding libcsample, calling it, and owning its handles.

const LIBRARY = Ref{Ptr{Cvoid}}(C_NULL)
const Pointer = Ptr{Cvoid}

"Lets Ctrl-C in during work that has no progress callback."
function on_interrupt_check()::Cint
    try
        Base.reenable_sigint(() -> nothing)
        0
    catch
        task_local_storage(:csample_is_interrupted, true)
        1
    end
end

# CSAMPLE_LIBRARY if it is set; else the installation or checkout that holds this package; else the system's.
function __init__()
    name = "libcsample." * Libdl.dlext
    nearby = [joinpath(@__DIR__, folder, name) for folder in ("../../../../lib", "../../../target/release")]
    path = get(ENV, "CSAMPLE_LIBRARY", first([filter(isfile, nearby); name]))
    handle = Libdl.dlopen(path; throw_error = false)
    handle === nothing && error("cannot load $path: build csample with `make`, or set CSAMPLE_LIBRARY")
    LIBRARY[] = handle
    ccall(Libdl.dlsym(handle, :csample_set_interrupt_check), Cvoid, (Pointer,), @cfunction(on_interrupt_check, Cint, ()))
end

"Whether the library's threads may call Julia. They can only if the caller does not hold up the collector meanwhile."
const ALLOWS_THREADS = VERSION >= v"1.12"

"`@c name(argument::Type, ...)::Return` calls `csample_name`, which it looks up once."
macro c(typed)
    call, returned = typed.args
    name, arguments, address = "csample_$(call.args[1])", call.args[2:end], Ref{Ptr{Cvoid}}(C_NULL)
    types, values = [argument.args[2] for argument in arguments], [argument.args[1] for argument in arguments]
    esc(:(ccall(lookup($address, $name), $returned, ($(types...),), $(values...))))
end

"As `@c`, for a call that may wait for other threads' callbacks."
macro c_waiting(typed)
    ALLOWS_THREADS || return esc(:(@c $typed))
    call, returned = typed.args
    found = :(lookup($(Ref{Ptr{Cvoid}}(C_NULL)), $("csample_$(call.args[1])")))
    signature = Expr(:(::), Expr(:call, Expr(:$, :address), call.args[2:end]...), returned)
    esc(Expr(:let, :(address = $found), Expr(:macrocall, Symbol("@ccall"), __source__, :(gc_safe = true), signature)))
end

function lookup(address::Ref{Ptr{Cvoid}}, name::String)::Ptr{Cvoid}
    address[] == C_NULL && (address[] = Libdl.dlsym(LIBRARY[], name))
    address[]
end

"A failure in the library. `status` is a symbol such as `:invalid`, `:length` or `:not_finite`."
struct CSampleError <: Exception
    status::Symbol
    message::String
end

Base.showerror(io::IO, failure::CSampleError) = print(io, "CSampleError: ", failure.message)

const STATUSES = [:null, :invalid, :length, :unsupported, :not_finite, :failed, :cancelled, :io, :callback, :panic]

"The Julia functions behind one `user` pointer, and the exception that one of them threw, with its backtrace."
mutable struct Host
    functions::Dict{Symbol,Any}
    thrown::Any
    "For a deep copy: the host whose address the library has."
    original::Union{Host,Nothing}
    is_copied::Bool
end

function Host(; functions...)
    for (name, given) in functions
        is_callable = given === nothing || given isa Function || !isempty(methods(given))
        is_callable || throw(ArgumentError("a $(typeof(given)) was given as a function, but cannot be called"))
    end
    Host(Dict{Symbol,Any}(functions), nothing, nothing, false)
end

Base.unsafe_convert(::Type{Pointer}, host::Host) = pointer_from_objref(host)

"The hosts that each part of a problem can reach."
struct Parts
    f::Vector{Host}
    g::Vector{Host}
    "Of the penalties and the constraints."
    rest::Vector{Host}
end

"Rethrows the first exception and forgets the rest, so that none surfaces in a later call."
function rethrow_first(hosts::Vector{Host})::Nothing
    first_thrown = nothing
    for host in hosts
        first_thrown === nothing && (first_thrown = host.thrown)
        host.thrown = nothing
    end
    first_thrown === nothing && return
    thrown, trace = first_thrown
    thrown isa InterruptException && throw(thrown)
    # The exception keeps its type, and a report shows where it arose as its cause.
    try
        throw(CapturedException(thrown, trace))
    catch
        throw(thrown)
    end
end

"Makes a call that returns a status. An interrupt must not unwind through the library, so it waits for a callback."
function checked(call::Function, hosts::Vector{Host} = Host[])::Nothing
    GC.@preserve hosts Base.disable_sigint() do
        status = any(host -> host.is_copied, hosts) ? with_stand_ins(call, hosts) : call()
        rethrow_first(hosts)
        status == 0 && return
        pop!(task_local_storage(), :csample_is_interrupted, false) && throw(InterruptException())
        throw(CSampleError(get(STATUSES, status, :failed), unsafe_string(@c last_error()::Cstring)))
    end
    nothing
end

"A C handle, with every host that it can reach."
mutable struct Handle
    pointer::Pointer
    hosts::Vector{Host}
    "For a deep copy that shares the pointer: the handle that frees it."
    owner::Union{Handle,Nothing}
end

Base.unsafe_convert(::Type{Pointer}, handle::Handle) = handle.pointer

"The handle that `make(out)` writes, which `csample_<type>_free` frees."
function Handle(make::Function, type::Symbol, hosts::Vector{Host} = Host[])
    out, free = Ref{Pointer}(C_NULL), Libdl.dlsym(LIBRARY[], "csample_$(type)_free")
    checked(() -> make(out), hosts)
    finalizer(handle -> ccall(free, Cvoid, (Pointer,), handle.pointer), Handle(out[], hosts, nothing))
end

"The texts that `get(index)` gives before its first NULL."
function texts(get::Function)::Vector{String}
    all = String[]
    while (text = get(length(all))) != C_NULL
        push!(all, unsafe_string(text))
    end
    all
end

"The reasons to doubt what the last call gave, when it has no result to hold them."
last_warnings()::Vector{String} = texts(k -> @c last_warning(k::Csize_t)::Cstring)
log_warnings()::Nothing = foreach(warning -> @warn(warning), last_warnings())

const TABLES = Base.PkgId(Base.UUID("bd369af6-aec1-5ad0-b16a-f7cc5008161c"), "Tables")
const LOG_DENSITY_PROBLEMS = Base.PkgId(Base.UUID("6fdf6af0-433a-55f7-b3ed-c6c6e0b8df7c"), "LogDensityProblems")

"A package's module, if it is loaded. A type that needs one has loaded it, so CSample need not depend on it."
loaded(package::Base.PkgId)::Union{Module,Nothing} = get(Base.loaded_modules, package, nothing)

"Adds the kinds of a plugin's shared library."
load_plugin(path::AbstractString)::Nothing = checked(() -> @c load_plugin(path::Cstring)::Int32)

"Every kind, with its `role` (`:f`, `:g` or `:operator`), `name`, `help`, `parameters` and `source`."
function kinds()::Vector{NamedTuple}
    count = Ref{Csize_t}(0)
    checked(() -> @c kind_count(count::Ref{Csize_t})::Int32)
    map(0:Int(count[])-1) do index
        role, out = Ref{UInt32}(0), [Ref{Cstring}(C_NULL) for _ in 1:4]
        checked() do
            @c kind_describe(index::Csize_t, role::Ref{UInt32}, out[1]::Ref{Cstring}, out[2]::Ref{Cstring},
                out[3]::Ref{Cstring}, out[4]::Ref{Cstring})::Int32
        end
        name, help, parameters, source = (unsafe_string(text[]) for text in out)
        (role = (:f, :g, :operator)[role[]+1], name = name, help = help, parameters = split(parameters), source = source)
    end
end
