# Operators in place of matrices, and penalties on them. A picture's pixels are in Julia's order, as `vec` gives them,
# which is the library's order for the reversed sides.

"""
    Operator(multiply!, multiply_transposed!, rows, cols; column, column_entries, diagonal, solve, rank)
    Operator(kind, cols; parameters...)

A linear map, which may stand wherever a design, a precision, a covariance or a penalty's matrix does. `multiply!(out, x)`
writes its product, and `solve(out, x)` its inverse's. `column(j)` returns the rows and the values of at most
`column_entries` entries. The second form makes a plugin's operator.
"""
struct Operator
    handle::Handle
end

apply(user::Pointer, name::Symbol, len::Csize_t, x::Doubles, out_len::Csize_t, out::Doubles)::Cint =
    guarded(product! -> product!(lent(out, out_len), lent(x, len)), user, name)

on_multiply(user::Pointer, len::Csize_t, x::Doubles, out_len::Csize_t, out::Doubles)::Cint =
    apply(user, :main, len, x, out_len, out)
on_transposed(user::Pointer, len::Csize_t, x::Doubles, out_len::Csize_t, out::Doubles)::Cint =
    apply(user, :transposed, len, x, out_len, out)
on_solve(user::Pointer, len::Csize_t, x::Doubles, out_len::Csize_t, out::Doubles)::Cint =
    apply(user, :solve, len, x, out_len, out)

function on_column(user::Pointer, index::Csize_t, count::Ptr{Csize_t}, rows::Ptr{Csize_t}, values::Doubles)::Cint
    guarded(user, :column) do column
        places, entries = column(Int(index) + 1)
        unsafe_store!(count, length(places))
        for (k, (place, entry)) in enumerate(zip(places, entries))
            unsafe_store!(rows, place - 1, k)
            unsafe_store!(values, entry, k)
        end
    end
end

"A column function that never overfills the library's room."
struct Bounded
    column::Any
    most::Int
end

function (bounded::Bounded)(j::Int)::Tuple
    places, entries = bounded.column(j)
    length(places) == length(entries) <= bounded.most ||
        throw(ArgumentError("column: must return as many rows as values, and at most column_entries"))
    places, entries
end

function Operator(multiply!, multiply_transposed!, rows::Integer, cols::Integer; column = nothing,
        column_entries::Integer = rows, diagonal::Union{AbstractVector{<:Real},Nothing} = nothing, solve = nothing,
        rank::Union{Integer,Nothing} = nothing, thread_safe::Bool = false)
    host = Host(main = multiply!, transposed = multiply_transposed!, solve = solve,
        column = column === nothing ? nothing : Bounded(column, column_entries))
    forward = @cfunction(on_multiply, Cint, (Pointer, Csize_t, Doubles, Csize_t, Doubles))
    back = @cfunction(on_transposed, Cint, (Pointer, Csize_t, Doubles, Csize_t, Doubles))
    of_solve = @cfunction(on_solve, Cint, (Pointer, Csize_t, Doubles, Csize_t, Doubles))
    of_column = @cfunction(on_column, Cint, (Pointer, Csize_t, Ptr{Csize_t}, Ptr{Csize_t}, Doubles))
    op = Handle(:operator, [host]) do out
        @c operator_new(rows::Csize_t, cols::Csize_t, forward::Pointer, back::Pointer, host::Pointer, out::Ref{Pointer})::Int32
    end
    solve === nothing || checked(() -> @c operator_set_solve(op::Pointer, of_solve::Pointer)::Int32)
    column === nothing || checked(() -> @c operator_set_column(op::Pointer, of_column::Pointer, column_entries::Csize_t)::Int32)
    rank === nothing || checked(() -> @c operator_set_rank(op::Pointer, rank::Csize_t)::Int32)
    thread_safe && ALLOWS_THREADS && checked(() -> @c operator_set_thread_safe(op::Pointer, true::Bool)::Int32)
    diagonal === nothing || checked() do
        @c operator_set_diagonal(op::Pointer, doubles(diagonal)::Doubles, length(diagonal)::Csize_t)::Int32
    end
    Operator(op)
end

function Operator(kind::KindName, cols::Integer; parameters...)
    name, params = hyphenated(kind), params_of(parameters)
    Operator(Handle(:operator, params.hosts) do out
        @c operator_of_kind(name::Cstring, cols::Csize_t, params::Pointer, out::Ref{Pointer})::Int32
    end)
end

function Base.size(op::Operator)::Tuple{Int,Int}
    rows, cols = Ref{Csize_t}(0), Ref{Csize_t}(0)
    checked(() -> @c operator_shape(op.handle::Pointer, rows::Ref{Csize_t}, cols::Ref{Csize_t})::Int32)
    rows[], cols[]
end

Base.show(io::IO, op::Operator) = print(io, "Operator of size ", size(op))

function set_parameter(params::Handle, name::String, op::Operator)::Int32
    append!(params.hosts, op.handle.hosts)
    checked(() -> @c(params_set_operator(params::Pointer, name::Cstring, op.handle::Pointer)::Int32), op.handle.hosts)
    0
end

"What `kron` would make of these matrices, as an operator."
function kronecker(factors::Union{AbstractMatrix,Operator}...)::Operator
    # The library takes the factors in the order of their names.
    params = params_of(Dict("factor " * lpad(k, 3, '0') => factor for (k, factor) in enumerate(factors)))
    Operator(Handle(out -> @c(operator_kronecker(params::Pointer, out::Ref{Pointer})::Int32), :operator, params.hosts))
end

reversed_sides(shape)::Vector{Csize_t} = reverse(Csize_t[side for side in vcat(shape...)])

"The convolution of a picture of this `size` with a centred kernel. `boundary` is `:periodic`, `:zero` or `:reflect`."
function convolution(kernel::AbstractArray{<:Real}, shape; boundary::KindName = :periodic)::Operator
    sides, own = reversed_sides(shape), reversed_sides(size(kernel))
    length(sides) == length(own) || throw(DimensionMismatch("the kernel needs as many axes as the shape"))
    Operator(Handle(:operator) do out
        @c operator_convolution(doubles(kernel)::Doubles, own::Ptr{Csize_t}, sides::Ptr{Csize_t}, length(sides)::Csize_t,
            String(boundary)::Cstring, out::Ref{Pointer})::Int32
    end)
end

"The differences of this order along each axis of a picture of this `size`, from the last, without wrapping round."
function differences(shape; order::Integer = 1)::Operator
    sides = reversed_sides(shape)
    Operator(Handle(:operator) do out
        @c operator_differences(order::Csize_t, sides::Ptr{Csize_t}, length(sides)::Csize_t, out::Ref{Pointer})::Int32
    end)
end

"""
    Penalty(matrix, kind; parameters...)
    Penalty(matrix, h::Rgo)

A term h(matrix * x), for a `Problem`'s `penalties`.
"""
struct Penalty
    params::Handle
    h::Union{String,Rgo}
end

Penalty(matrix::Union{AbstractArray,Operator}, kind::KindName; parameters...) =
    Penalty(params_of((matrix = matrix, parameters...)), hyphenated(kind))
Penalty(matrix::Union{AbstractArray,Operator}, h::Rgo) = Penalty(params_of((matrix = matrix,)), h)

function add_penalty(problem::Handle, penalty::Penalty)::Nothing
    h, params = penalty.h, penalty.params
    append!(problem.hosts, params.hosts)
    h isa Rgo && append!(problem.hosts, h.handle.hosts)
    checked(problem.hosts) do
        h isa Rgo && return @c problem_add_own_penalty(problem::Pointer, h.handle::Pointer, params::Pointer)::Int32
        @c problem_add_penalty(problem::Pointer, h::Cstring, params::Pointer)::Int32
    end
end
