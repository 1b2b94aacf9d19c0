# Keywords as the library's named parameters.

"Julia's names have underscores where the library's have hyphens."
hyphenated(name::Union{Symbol,AbstractString})::String = name isa Symbol ? replace(String(name), '_' => '-') : name

doubles(values::AbstractArray{<:Real})::Array{Float64} = convert(Array{Float64}, values)

set_parameter(params::Handle, name::String, value::Real)::Int32 =
    @c params_set_number(params::Pointer, name::Cstring, value::Float64)::Int32

set_parameter(params::Handle, name::String, values::AbstractVector{<:Real})::Int32 =
    @c params_set_vector(params::Pointer, name::Cstring, doubles(values)::Ptr{Float64}, length(values)::Csize_t)::Int32

"A prior in place of a scale, such as `\"site_sd ~ half-t(3, 1)\"`."
set_parameter(params::Handle, name::String, prior::AbstractString)::Int32 =
    @c params_set_prior(params::Pointer, name::Cstring, prior::Cstring)::Int32

"Labels, such as a group lasso's, may be of any type."
function set_parameter(params::Handle, name::String, labels::AbstractVector{<:Union{Symbol,AbstractString,Char}})::Int32
    numbers = Dict{Any,Float64}()
    set_parameter(params, name, [get!(numbers, label, length(numbers)) for label in labels])
end

"Whether a matrix stores only some of its entries, or wraps one that does."
is_structured(::Union{AbstractSparseMatrix,Diagonal,Bidiagonal,Tridiagonal,SymTridiagonal})::Bool = true
is_structured(array::AbstractArray)::Bool = issparse(array) || (parent(array) !== array && is_structured(parent(array)))

function set_parameter(params::Handle, name::String, matrix::AbstractMatrix{<:Real})::Int32
    rows, cols = size(matrix)
    if is_structured(matrix)
        i, j, values = findnz(sparse(matrix))
        return @c params_set_sparse(params::Pointer, name::Cstring, rows::Csize_t, cols::Csize_t,
            Csize_t.(i .- 1)::Ptr{Csize_t}, Csize_t.(j .- 1)::Ptr{Csize_t}, doubles(values)::Ptr{Float64},
            length(values)::Csize_t)::Int32
    end
    @c params_set_matrix(params::Pointer, name::Cstring, doubles(matrix)::Ptr{Float64}, rows::Csize_t, cols::Csize_t,
        1::Csize_t, rows::Csize_t)::Int32
end

set_parameter(::Handle, name::String, value::Any) =
    throw(ArgumentError("$name: must be a number, a vector or a matrix, but is a $(typeof(value))"))

"`I` has `dim` rows, or else as many as a vector beside it. With neither it is one number, as a square matrix may be."
function sized(identity::UniformScaling, dim::Integer, beside)
    rows = dim > 0 ? dim : maximum([0; [length(value) for value in beside if value isa AbstractVector]])
    rows > 0 ? Diagonal(fill(identity.λ, rows)) : identity.λ
end

sized(value, ::Integer, ::Any) = value

function params_of(keywords, dim::Integer = 0)::Handle
    params = Handle(out -> @c(params_new(out::Ref{Pointer})::Int32), :params)
    for (name, value) in pairs(keywords)
        checked(() -> set_parameter(params, String(name), sized(value, dim, values(keywords))))
    end
    params
end
