# What a fit says of its own rows: their likelihoods, replicates of them, and their mode.

# Calls `use(problem, draws)` with the fit's problem, which is built again, and a column for each draw.
with_problem <- function(object, use, draws = as.matrix(object)) {
  if (is.null(object$choices)) refuse("object", "was fitted by an earlier release, which did not keep its choices")
  with_handle(regression_of(object), function(problem) use(problem, t(draws)))
}

pointwise <- function(object, what, seed = 0, ...) {
  with_problem(object, function(problem, draws) .Call(c_pointwise, problem, draws, what, seed), ...)
}

row_names <- function(object) {
  if (is.null(object$model)) rownames(object[["x"]]) else rownames(object$model)
}

log_likelihood <- function(object) {
  if (!inherits(object, "csample_fit")) refuse("object", "must come from regress()")
  values <- t(pointwise(object, "log_likelihood"))
  array(values, c(dim(object$draws)[1:2], ncol(values)), list(iteration = NULL, chain = NULL, row = row_names(object)))
}

# Without the rows of weight 0.
counted_likelihood <- function(object) {
  values <- log_likelihood(object)
  values[, , apply(values != 0, 3, any), drop = FALSE]
}

loo.csample_fit <- function(x, ...) { # nolint: object_name_linter. A method of loo's generic.
  values <- counted_likelihood(x)
  # The efficiency is that of each row's likelihood, which a constant factor leaves as it is.
  likelihoods <- exp(sweep(values, 3, apply(values, 3, max)))
  efficiency <- loo::relative_eff(likelihoods)
  loo::loo(values, r_eff = replace(efficiency, is.na(efficiency), 1), ...)
}

waic.csample_fit <- function(x, ...) { # nolint: object_name_linter. A method of loo's generic.
  loo::waic(counted_likelihood(x), ...)
}

simulate.csample_fit <- function(object, nsim = 1, seed = NULL, ...) {
  if (...length() > 0) refuse("simulate", "has no argument ", toString(...names()))
  seed <- if (is.null(seed)) fresh_seed() else as_count(seed, "seed")
  draws <- as.matrix(object)
  # Evenly spaced draws, from a place that the seed decides.
  count <- as_count(nsim, "nsim", 1)
  chosen <- (seed + floor((seq_len(count) - 1) * nrow(draws) / count)) %% nrow(draws) + 1
  values <- pointwise(object, "replicates", seed, draws = draws[chosen, , drop = FALSE])
  as_response <- function(column) {
    if (is.null(object$classes)) return(column)
    factor(object$classes[column + 1], object$classes, ordered = object$family == "ordinal")
  }
  columns <- lapply(seq_len(count), function(k) as_response(values[, k]))
  names(columns) <- paste0("sim_", seq_len(count))
  structure(data.frame(columns, row.names = row_names(object)), seed = seed)
}

# The mode of the coefficients, with each scale at its median.
mode_of_fit <- function(object) {
  options <- as_options(seed = 0)
  found <- with_problem(object, function(problem, draws) .Call(c_conditional_mode, problem, draws, options$handle))
  stats::setNames(found, rownames(object$summary))
}
