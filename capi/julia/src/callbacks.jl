# Julia functions behind C callbacks. These are top-level functions that find the user's through the `user` pointer,
# since not every processor has closures for C. They run on the calling thread, unless they are declared `thread_safe`.

"Runs `work` on the named function. An exception, or Ctrl-C, stops the run and is rethrown when the library returns."
function guarded(work::Function, user::Pointer, name::Symbol)::Cint
    host = host_of(user)
    try
        work(host.functions[name])
        0
    catch thrown
        host.thrown === nothing && (host.thrown = (thrown, catch_backtrace()))
        -1
    end
end

const Doubles = Ptr{Float64}
lent(values::Doubles, len::Csize_t)::Vector{Float64} = unsafe_wrap(Array, values, Int(len))

on_potential(user::Pointer, dim::Csize_t, x::Doubles, value::Doubles, gradient::Doubles)::Cint =
    guarded(f! -> unsafe_store!(value, f!(lent(gradient, dim), lent(x, dim))), user, :main)

function on_batch(user::Pointer, dim::Csize_t, count::Csize_t, points::Doubles, values::Doubles, gradients::Doubles)::Cint
    columns(start) = reshape(lent(start, dim * count), Int(dim), Int(count))
    guarded(batch! -> batch!(lent(values, count), columns(gradients), columns(points)), user, :batch)
end

on_draw(user::Pointer, dim::Csize_t, lambda::Float64, v::Doubles, rng::Pointer, x::Doubles)::Cint =
    guarded(draw! -> draw!(lent(x, dim), lambda, lent(v, dim), Rng(rng)), user, :main)

on_value(user::Pointer, dim::Csize_t, x::Doubles, out::Doubles)::Cint =
    guarded(value -> unsafe_store!(out, value(lent(x, dim))), user, :value)

on_slope(user::Pointer, dim::Csize_t, x::Doubles, out::Doubles)::Cint =
    guarded(slope! -> slope!(lent(out, dim), lent(x, dim)), user, :slope)

on_contains(user::Pointer, dim::Csize_t, x::Doubles, out::Doubles)::Cint =
    guarded(contains -> unsafe_store!(out, contains(lent(x, dim))), user, :contains)

on_project(user::Pointer, dim::Csize_t, v::Doubles, x::Doubles)::Cint =
    guarded(project! -> project!(lent(x, dim), lent(v, dim)), user, :project)

on_first_hit(user::Pointer, dim::Csize_t, x::Doubles, step::Doubles, time::Doubles, normal::Doubles)::Cint =
    guarded(hit! -> unsafe_store!(time, hit!(lent(normal, dim), lent(x, dim), lent(step, dim))), user, :first_hit)

on_prox(user::Pointer, dim::Csize_t, lambda::Doubles, v::Doubles, x::Doubles)::Cint =
    guarded(prox! -> prox!(lent(x, dim), lent(lambda, dim), lent(v, dim)), user, :prox)

on_mixture(user::Pointer, dim::Csize_t, x::Doubles, rng::Pointer, tau::Doubles)::Cint =
    guarded(draw! -> draw!(lent(tau, dim), lent(x, dim), Rng(rng)), user, :mixture)

on_block(user::Pointer, block::Csize_t, len::Csize_t, width::Doubles, v::Doubles, rng::Pointer, x::Doubles)::Cint =
    guarded(draw! -> draw!(lent(x, len), Int(block) + 1, unsafe_load(width), lent(v, len), Rng(rng)), user, :block)

function on_term(user::Pointer, coordinate::Csize_t, x::Float64, value::Doubles, slope::Doubles)::Cint
    guarded(user, :main) do term
        tangent = term(Int(coordinate) + 1, x)
        unsafe_store!(value, tangent[1])
        unsafe_store!(slope, tangent[2])
    end
end

function on_rows(user::Pointer, count::Csize_t, rows::Ptr{UInt32}, scores::Doubles, losses::Doubles, slopes::Doubles)::Cint
    guarded(user, :row_loss) do row_loss
        for k in 1:count
            loss, slope = row_loss(Int(unsafe_load(rows, k)) + 1, unsafe_load(scores, k))
            unsafe_store!(losses, loss, k)
            unsafe_store!(slopes, slope, k)
        end
    end
end

function on_progress(user::Pointer, done::UInt64, total::UInt64)::Cint
    goes_on = Ref(false)
    guarded(user, :main) do progress
        Base.reenable_sigint(() -> goes_on[] = progress(Int(done), Int(total)) !== false)
    end
    goes_on[] && host_of(user).thrown === nothing ? 0 : 1
end
