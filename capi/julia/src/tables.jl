# Tables, as the library's typed columns.

const Columns = Vector{Pair{String,Any}}

"A table's columns by name. It is read once, since its rows may come from a stream."
function columns_of(table)::Columns
    columns = named_columns(table)
    is_table = !isempty(columns) && all(column -> last(column) isa AbstractVector, columns)
    is_table || throw(ArgumentError("table: a $(nameof(typeof(table))) is no table of named columns"))
    columns
end

function named_columns(table)::Columns
    tables = loaded(TABLES)
    if tables !== nothing && tables.istable(table)
        columns = tables.columns(table)
        return [string(name) => as_vector(tables.getcolumn(columns, name)) for name in tables.columnnames(columns)]
    end
    table isa Union{AbstractVector,Base.Generator,Channel} && return columns_of_rows(collect(table))
    table isa AbstractArray ? [] : cells_of(table)
end

as_vector(column::AbstractVector) = column
as_vector(column) = [column[i] for i in 1:length(column)]

cells_of(row::AbstractDict)::Columns = [string(name) => row[name] for name in sort!(collect(keys(row)), by = string)]
cells_of(row)::Columns = [string(name) => getproperty(row, name) for name in propertynames(row)]

function columns_of_rows(rows::AbstractVector)::Columns
    isempty(rows) && return []
    by_name = [Dict(cells_of(row)) for row in rows]
    [name => [get(row, name, missing) for row in by_name] for (name, _) in cells_of(first(rows))]
end

function frame_of(columns::Columns)::Handle
    rows = length(last(first(columns)))
    frame = Handle(out -> @c(frame_new(rows::Csize_t, out::Ref{Pointer})::Int32), :frame)
    for (name, column) in columns
        checked(() -> add_column(frame, name, column))
    end
    frame
end

is_gap(entry)::Bool = entry === missing || entry === nothing

"Whether an entry is what a file would hold as text."
is_text(entry)::Bool = entry isa Union{AbstractString,Symbol,AbstractChar} || nameof(parentmodule(typeof(entry))) == :Dates

function add_column(frame::Handle, name::String, column::AbstractVector)::Int32
    rows = length(column)
    if all(entry -> entry isa Real || is_gap(entry), column)
        numbers = Float64[is_gap(entry) ? NaN : entry for entry in column]
        return @c frame_add_numbers(frame::Pointer, name::Cstring, numbers::Doubles, rows::Csize_t)::Int32
    end
    present = unique(entry for entry in column if !is_gap(entry))
    if any(is_text, present)
        cells = String[is_gap(entry) ? "" : string(entry) for entry in column]
        return GC.@preserve cells begin
            addresses = Ptr{UInt8}[is_gap(entry) ? C_NULL : Base.unsafe_convert(Cstring, cell) for (entry, cell) in zip(column, cells)]
            @c frame_add_text(frame::Pointer, name::Cstring, addresses::Ptr{Ptr{UInt8}}, rows::Csize_t)::Int32
        end
    end
    # Other levels, such as a categorical array's, have an order of their own.
    levels = unique(String[string(level) for level in sort(present)])
    places = Dict(level => UInt32(place - 1) for (place, level) in enumerate(levels))
    codes = UInt32[is_gap(entry) ? typemax(UInt32) : places[string(entry)] for entry in column]
    @c frame_add_levels(frame::Pointer, name::Cstring, levels::Ptr{Cstring}, length(levels)::Csize_t, codes::Ptr{UInt32},
        rows::Csize_t)::Int32
end
