# A whole problem, and the calls that start from one.

problem <- function(f, g = NULL, names = NULL, intercept = FALSE, standardize = FALSE, constraints = NULL,
                    sigma = NULL, lambda = NULL, penalties = NULL) {
  potential <- pointer_of(f, "potential", "f")
  if (is.null(g)) g <- rgo("zero", f$dim)
  coordinates <- if (is.null(names)) f$names else as.character(names)
  check_same_order(list(f = stats::setNames(nm = f$names), names = stats::setNames(nm = coordinates)))
  g <- matched(g, coordinates)
  if (!is.null(constraints)) {
    check_named(constraints, "constraints")
    constraints$matrix <- in_order(constraints[["matrix"]], coordinates, "constraints")
  }
  # Jeffreys' prior is the inverse-gamma's limit.
  if (identical(sigma, "jeffreys")) sigma <- list(shape = 0, scale = 0)
  additions <- list(
    names = coordinates,
    intercept = as_switch(intercept, "intercept"),
    standardize = as_switch(standardize, "standardize"),
    constraints = if (!is.null(constraints)) as_params(constraints[base::names(constraints) != "names"]),
    row_names = if (!is.null(constraints[["names"]])) as.character(constraints[["names"]]),
    penalties = as_penalties(penalties, coordinates),
    sigma = as_prior(sigma, "sigma", list(shape = NULL, scale = NULL, scale_penalty = TRUE)),
    lambda = as_prior(lambda, "lambda", list(shape = NULL, rate = NULL, squared = FALSE))
  )
  pointer <- .Call(c_problem, potential, pointer_of(g, "rgo", "g"), additions)
  labels <- if (!is.null(additions$names)) c(if (intercept) "intercept", additions$names)
  new_handle(pointer, "problem", names = labels)
}

as_prior <- function(given, name, defaults) {
  if (is.null(given)) return(NULL)
  keys <- names(defaults)
  if (!all(names(given) %in% keys) || !all(keys[1:2] %in% names(given))) {
    refuse(name, "must be a list of ", keys[1], ", ", keys[2], " and, if you wish, ", keys[3])
  }
  defaults[names(given)] <- as.list(given)
  unlist(Map(as_full_vector, defaults, keys, 1))
}

read_problem <- function(path) {
  new_handle(.Call(c_problem_load, path.expand(as_text(path, "path"))), "problem")
}

# A problem, a problem file's path, or f with g.
as_problem <- function(f, g) {
  if (!is.character(f) && !inherits(f, "csample_problem")) return(problem(f, g))
  if (!is.null(g)) refuse("g", "cannot be given together with a whole problem")
  if (is.character(f)) read_problem(f) else f
}

# A start may go on with the scales.
start_in_order <- function(init, law) {
  if (is.null(law$names) || !any(labels_of(init) %in% law$names)) return(init)
  in_order(init, union(law$names, intersect(c("sigma", "lambda"), labels_of(init))), "init")
}

run <- function(pointer, draws, statistics, progress = NULL, ...) {
  with_progress(progress, function(report) {
    options <- as_options(progress = report, ...)
    found <- .Call(c_run, pointer, options$handle, as_count(draws, "draws", 1), statistics)
    c(found, list(seed = options$seed))
  })
}

csample <- function(f, g = NULL, ..., draws = 1000, chains = 4, seed = NULL, init = NULL, progress = NULL) {
  law <- as_problem(f, g)
  init <- start_in_order(init, law)
  result <- draws_of(law$pointer, draws = draws, chains = chains, seed = seed, init = init, progress = progress, ...)
  warn_of(result$warnings)
  result
}

sample_moments <- function(f, g = NULL, ..., draws = 1000, chains = 4, seed = NULL, init = NULL, progress = NULL) {
  law <- as_problem(f, g)
  pointer <- law$pointer
  init <- start_in_order(init, law)
  found <- with_progress(progress, function(report) {
    options <- as_options(seed = seed, init = init, progress = report, chains = chains, ...)
    .Call(c_moments, pointer, options$handle, as_count(draws, "draws", 1), statistics)
  })
  warn_of(found$warnings)
  as.data.frame(t(structure(found$summary, dimnames = list(statistics, found$names))))
}

find_mode <- function(f, g = NULL) {
  if (inherits(f, "csample_fit")) return(mode_of_fit(f))
  law <- as_problem(f, g)
  stats::setNames(.Call(c_mode, law$pointer, as_options(seed = 0)$handle), law$names)
}

evidence <- function(f, g = NULL, error = 0.01, max_work = 60, seed = NULL) {
  limits <- c(as_positive(error, "error"), as_positive(max_work, "max_work"))
  found <- .Call(c_evidence, as_problem(f, g)$pointer, as_options(seed)$handle, limits[1], limits[2])
  warn_of(found$warnings)
  stats::setNames(as.list(found$numbers), c("log_normalizer", "standard_error", "log_probability"))
}
