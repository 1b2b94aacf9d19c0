# The stateful chain. It changes in place, as an environment does.

chain <- function(f, g = NULL, ..., seed = NULL, init = NULL) {
  law <- as_problem(f, g)
  options <- as_options(seed = seed, init = start_in_order(init, law), ...)
  verify(new_handle(.Call(c_chain, law$pointer, options$handle), "chain", names = law$names))
}

chain_pointer <- function(chain) {
  pointer_of(chain, "chain", "chain")
}

advance <- function(chain, steps = 1) {
  .Call(c_chain_step, chain_pointer(chain), as_count(steps, "steps"))
}

position <- function(chain) {
  .Call(c_chain_position, chain_pointer(chain))
}

`position<-` <- function(chain, value) {
  .Call(c_chain_set_position, chain_pointer(chain), as_vector(start_in_order(value, chain), "position"))
  chain
}

update.csample_chain <- function(object, f = NULL, g = NULL, ...) {
  if (...length() > 0) refuse("update", "takes the changes as f = list(...) or g = list(...)")
  is_whole <- c(inherits(f, "csample_handle"), inherits(g, "csample_handle"))
  is_given <- c(!is.null(f), !is.null(g))
  if (all(is_whole == is_given)) {
    g <- matched(g, object$names)
    potential <- if (is_given[1]) pointer_of(f, "potential", "f")
    .Call(c_chain_replace, object$pointer, potential, if (is_given[2]) pointer_of(g, "rgo", "g"))
  } else if (all(is_given)) {
    refuse("update", "changes the parameters of f or of g; call it twice, or replace both whole")
  } else {
    set_parameters(object, is_given[2], if (is_given[2]) g else f)
  }
  invisible(object)
}

# One vector changes in place, with no new factorisation.
set_parameters <- function(chain, is_g, changes) {
  if (!is.list(changes)) refuse(if (is_g) "g" else "f", "must be a list of parameters, or a whole new part")
  pointer <- chain$pointer
  changes <- all_in_order(changes, chain$names)
  if (is_one_vector(changes)) {
    .Call(c_chain_set_vector, pointer, is_g, names(changes), as.double(changes[[1]]))
  } else {
    with_handle(as_params(changes), function(own) .Call(c_chain_set, pointer, is_g, own))
  }
}

is_one_vector <- function(changes) {
  only <- if (length(changes) == 1 && !is.null(names(changes))) changes[[1]]
  is.numeric(only) && length(only) > 1 && NCOL(only) == 1 && names(changes) != "design"
}

# The parameters of a penalty or of the constraints, of which only the matrix has a column for each coordinate.
row_params <- function(chain, ...) {
  changes <- list(...)
  changes$matrix <- in_order(changes[["matrix"]], chain$names, "matrix")
  as_params(changes)
}

update_penalty <- function(chain, which, ...) {
  place <- as_count(which, "which", 1) - 1
  pointer <- chain_pointer(chain)
  with_handle(row_params(chain, ...), function(changes) .Call(c_chain_set_penalty, pointer, place, changes))
  invisible(chain)
}

update_constraints <- function(chain, ...) {
  pointer <- chain_pointer(chain)
  with_handle(row_params(chain, ...), function(changes) .Call(c_chain_set_constraints, pointer, changes))
  invisible(chain)
}

refresh <- function(chain) {
  .Call(c_chain_refresh, chain_pointer(chain))
  invisible(chain)
}

save_state <- function(chain) {
  .Call(c_chain_save, chain_pointer(chain))
}

restore_state <- function(chain, saved) {
  if (!is.raw(saved)) refuse("saved", "must be the raw vector that save_state() gave")
  .Call(c_chain_restore, chain_pointer(chain), saved)
}
