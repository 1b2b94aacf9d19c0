# The library's random streams, as Julia's generators.

"A random stream: one that an oracle is lent, or `Rng(seed, stream = 0)`. It is an `AbstractRNG`, with `truncated_normal` too."
struct Rng <: AbstractRNG
    handle::Union{Handle,Pointer}
end

Rng(seed::Integer, stream::Integer = 0) =
    Rng(Handle(out -> @c(rng_new(seed::UInt64, stream::UInt64, out::Ref{Pointer})::Int32), :rng))

"Any other generator gives the seed of a stream."
stream_of(rng::Rng)::Rng = rng
stream_of(rng::AbstractRNG)::Rng = Rng(rand(rng, UInt64))

Base.show(io::IO, ::Rng) = print(io, "CSample.Rng(…)")
Base.copy(rng::Rng)::Rng = Rng(Handle(out -> @c(rng_copy(rng.handle::Pointer, out::Ref{Pointer})::Int32), :rng))

function Random.seed!(rng::Rng, seed::Integer = rand(Random.RandomDevice(), UInt64))::Rng
    rng.handle isa Handle || throw(ArgumentError("a stream that is lent cannot be seeded"))
    fresh = Rng(seed).handle
    rng.handle.pointer, fresh.pointer = fresh.pointer, rng.handle.pointer
    rng
end

uniform(rng::Rng)::Float64 = @c rng_uniform(rng.handle::Pointer)::Float64

Base.rand(rng::Rng, ::Random.SamplerTrivial{Random.CloseOpen01{Float64}})::Float64 = uniform(rng)
Base.randn(rng::Rng)::Float64 = @c rng_normal(rng.handle::Pointer)::Float64
Base.randn(rng::Rng, ::Type{Float64})::Float64 = randn(rng)
Random.randexp(rng::Rng)::Float64 = @c rng_exponential(rng.handle::Pointer)::Float64
Random.randexp(rng::Rng, ::Type{Float64})::Float64 = Random.randexp(rng)

# Random derives every other law from whole numbers. A uniform has 52 random bits, of which each word takes 32.
Random.rng_native_52(::Rng) = UInt64
word(rng::Rng)::UInt32 = trunc(UInt32, uniform(rng) * 2.0^32)
Base.rand(rng::Rng, ::Random.SamplerType{Bool})::Bool = isodd(word(rng))

for T in (Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64, Int128, UInt128)
    @eval function Base.rand(rng::Rng, ::Random.SamplerType{$T})::$T
        bits = zero($T)
        for _ in 1:cld(sizeof($T), sizeof(UInt32))
            bits = bits << 32 | word(rng) % $T
        end
        bits
    end
end

"A normal restricted to `[lower, upper]`, exact in any tail."
function truncated_normal(rng::AbstractRNG, mean::Real, sd::Real, lower::Real, upper::Real)::Float64
    stream = stream_of(rng)
    @c rng_truncated_normal(stream.handle::Pointer, mean::Float64, sd::Float64, lower::Float64, upper::Float64)::Float64
end
