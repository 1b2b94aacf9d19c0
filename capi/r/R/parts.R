# f and g: kinds by name, and R functions.

new_handle <- function(pointer, type, ...) {
  structure(list(pointer = pointer, ...), class = c(paste0("csample_", type), "csample_handle"))
}

pointer_of <- function(object, type, name) {
  if (!inherits(object, paste0("csample_", type))) refuse(name, "must come from ", type, "()")
  object$pointer
}

print.csample_handle <- function(x, ...) {
  cat("<", sub("_", " ", class(x)[1]), if (!is.null(x$dim)) paste(" on", x$dim, "coordinates"), ">\n", sep = "")
  invisible(x)
}

load_plugin <- function(path) {
  invisible(.Call(c_load_plugin, path.expand(as_text(path, "path"))))
}

verify <- function(x) {
  if (inherits(x, "csample_chain")) {
    warn_of(.Call(c_chain_warnings, x$pointer))
  } else if (inherits(x, "csample_potential")) {
    .Call(c_verify, x$pointer, NULL)
  } else {
    .Call(c_verify, NULL, pointer_of(x, "rgo", "x"))
  }
  invisible(x)
}

# The user's function, made to return plain doubles. Given `lengths`, a function of its arguments, it returns a pair.
as_callback <- function(given, name, lengths = NULL) {
  if (is.null(given)) return(NULL)
  if (!is.function(given)) refuse(name, "must be a function")
  if (is.null(lengths)) return(function(...) as_doubles(given(...), name))
  function(...) {
    pair <- as_pair(given(...), name)
    needed <- lengths(...)
    # Where the density is zero there is no gradient.
    if (name == "f" && identical(as.double(pair[[1]]), Inf)) return(c(Inf, numeric(needed[2])))
    if (length(pair[[1]]) != needed[1] || length(pair[[2]]) != needed[2]) {
      refuse(name, "must return a value of length ", needed[1], " and a derivative of length ", needed[2])
    }
    c(as_doubles(pair[[1]], name), as_doubles(pair[[2]], name))
  }
}

# A value and its derivative: a list of the two, or a value with the attribute "gradient", as `deriv` makes.
as_pair <- function(returned, name) {
  gradient <- attr(returned, "gradient")
  if (!is.null(gradient)) return(list(returned, gradient))
  if (identical(returned, Inf)) return(list(Inf, NULL))
  if (length(returned) != 2) refuse(name, "must return list(value, derivative)")
  if (identical(names(returned)[2], "value")) rev(returned) else returned
}

rows_callback <- function(row_loss) {
  as_callback(row_loss, "row_loss", function(rows, scores) rep(length(rows), 2))
}

# The user's function has a row for each point, and the library's has the points end to end.
batch_callback <- function(batch, dim) {
  if (!is.function(batch)) return(as_callback(batch, "batch"))
  end_to_end <- function(points) {
    pair <- as_pair(batch(matrix(points, ncol = dim, byrow = TRUE)), "batch")
    list(c(pair[[1]]), c(t(pair[[2]])))
  }
  as_callback(end_to_end, "batch", function(points) length(points) / c(dim, 1))
}

potential <- function(f, dim = NULL, ...) {
  if (is.function(f)) return(potential_of_function(f, as_count(dim, "dim", 1), ...))
  size <- if (is.null(dim)) 0 else as_count(dim, "dim", 1)
  parameters <- list(...)
  pointer <- with_handle(as_params(parameters), function(own) .Call(c_potential_of_kind, as_text(f, "f"), size, own))
  new_potential(pointer, parameters)
}

# The coordinates take their names from a matrix's columns, or else from a vector.
new_potential <- function(pointer, parameters = list()) {
  dim <- .Call(c_potential_dim, pointer)
  labels <- c(lapply(parameters, colnames), lapply(parameters, names))
  is_usable <- function(own) length(own) == dim && all(nzchar(own)) && !anyDuplicated(own)
  new_handle(pointer, "potential", dim = dim, names = Find(is_usable, labels))
}

potential_of_function <- function(f, dim, smoothness = NaN, strong_convexity = NaN, cost = NaN, curvature = NULL,
                                  quadratic = NULL, linear_predictor = NULL, row_loss = NULL, batch = NULL) {
  if (!is.null(row_loss) && is.null(linear_predictor)) refuse("row_loss", "needs linear_predictor")
  functions <- list(
    f = as_callback(f, "f", function(x) c(1, dim)),
    batch = batch_callback(batch, dim),
    curvature = as_callback(curvature, "curvature"),
    row_loss = rows_callback(row_loss)
  )
  constants <- list(smoothness = smoothness, strong_convexity = strong_convexity, cost = cost)
  declared <- list(
    constants = unlist(Map(as_full_vector, constants, names(constants), 1)),
    quadratic = if (!is.null(quadratic)) as_params(quadratic),
    linear_predictor = if (!is.null(linear_predictor)) as_params(linear_predictor)
  )
  new_potential(.Call(c_potential_of_functions, functions, dim, declared))
}

row_potential <- function(row_loss = NULL, design, ...) {
  parameters <- list(design = design, ...)
  pointer <- with_handle(as_params(parameters), function(own) {
    .Call(c_potential_of_functions, list(row_loss = rows_callback(row_loss)), 0, list(linear_predictor = own))
  })
  new_potential(pointer, parameters)
}

rgo <- function(g, dim, ...) {
  dim <- as_count(dim, "dim", 1)
  handle <- if (is.function(g)) {
    rgo_of_function(g, dim, ...)
  } else {
    new_handle(.Call(c_rgo_of_kind, as_text(g, "g"), dim, as_params(list(...))), "rgo", dim = dim)
  }
  remakable(handle, numbered_groups(list(...)), function(...) rgo(g, dim, ...))
}

rgo_of_function <- function(draw, dim, value = NULL, subgradient = NULL, prox = NULL, scale_mixture = NULL,
                            lower = -Inf, upper = Inf, flat = FALSE, blocks = NULL, draw_block = NULL,
                            homogeneity = NULL, indicator = FALSE, contains = NULL, project = NULL, first_hit = NULL) {
  if (!is.null(draw) && is.null(blocks) != is.null(draw_block)) refuse("blocks", "goes together with draw_block")
  if (!is.null(blocks) && !all(as_vector(blocks, "blocks") %in% seq_len(dim))) {
    refuse("blocks", "must be whole numbers from 1 to ", dim)
  }
  functions <- list(
    draw = draw, value = value, subgradient = subgradient, prox = prox, scale_mixture = scale_mixture,
    draw_block = draw_block, contains = contains, project = project
  )
  functions <- Map(as_callback, functions, names(functions))
  functions$first_hit <- as_callback(first_hit, "first_hit", function(x, step) c(1, dim))
  declared <- list(flat = as_switch(flat, "flat"), blocks = if (!is.null(blocks)) as.integer(blocks) - 1L)
  declared$indicator <- as_switch(indicator, "indicator")
  new_rgo(functions, dim, lower, upper, homogeneity, declared)
}

function_rgo <- function(value, dim, ...) {
  if (!is.function(value)) refuse("value", "must be a function")
  handle <- rgo_of_function(NULL, as_count(dim, "dim", 1), value = value, ...)
  remakable(handle, list(...), function(...) function_rgo(value, dim, ...))
}

set_rgo <- function(dim, contains = NULL, project = NULL, ...) {
  if (is.null(contains) && is.null(project)) refuse("contains", "is needed, or else project")
  handle <- rgo_of_function(NULL, as_count(dim, "dim", 1), contains = contains, project = project, ...)
  remakable(handle, list(...), function(...) set_rgo(dim, contains, project, ...))
}

convex_rgo <- function(term, dim, lower = -Inf, upper = Inf, homogeneity = NULL, scale_mixture = NULL) {
  if (!is.function(term)) refuse("term", "must be a function")
  functions <- list(term = as_callback(term, "term", function(i, x) c(1, 1)))
  functions$scale_mixture <- as_callback(scale_mixture, "scale_mixture")
  handle <- new_rgo(functions, as_count(dim, "dim", 1), lower, upper, homogeneity)
  remakable(handle, list(lower = lower, upper = upper), function(lower, upper) {
    convex_rgo(term, dim, lower, upper, homogeneity, scale_mixture)
  })
}

new_rgo <- function(functions, dim, lower, upper, homogeneity, declared = list()) {
  declared$lower <- as_full_vector(lower, "lower", dim)
  declared$upper <- as_full_vector(upper, "upper", dim)
  if (!is.null(homogeneity)) declared$homogeneity <- as_full_vector(homogeneity, "homogeneity", 1)
  new_handle(.Call(c_rgo_of_functions, functions, dim, declared), "rgo", dim = dim)
}
