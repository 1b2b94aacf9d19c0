# Probabilities and moments of truncated normal and Student laws, under the argument names of mvtnorm and tmvtnorm.

# mvtnorm states its error as this many standard errors.
errors_in_a_bound <- 3.5

# nolint start: object_name_linter.
pmvnorm <- function(lower = -Inf, upper = Inf, mean = NULL, corr = NULL, sigma = NULL, error = 0.001, max_work = 60,
                    seed = NULL, log = FALSE, algorithm = NULL, keepAttr = TRUE, ..., reorder = TRUE) {
  law <- box_law(lower, upper, mean, corr, sigma)
  probability(law, list(error, max_work, reorder, seed), c(list(...), as.list(algorithm)), log, keepAttr)
}

pmvt <- function(lower = -Inf, upper = Inf, delta = NULL, df = 1, corr = NULL, sigma = NULL, algorithm = NULL,
                 type = c("Kshirsagar", "shifted"), keepAttr = TRUE, ..., error = 0.001, max_work = 60, seed = NULL,
                 log = FALSE, reorder = TRUE) {
  law <- box_law(lower, upper, delta, corr, sigma)
  if (!is_number(df)) refuse("df", "must be one number")
  if (df != 0 && df < normal_df) {
    law$values$df <- as.double(df)
    if (match.arg(type) == "Kshirsagar" && any(law$values$mean != 0)) {
      names(law$values)[names(law$values) == "mean"] <- "noncentrality"
    }
  }
  probability(law, list(error, max_work, reorder, seed), c(list(...), as.list(algorithm)), log, keepAttr)
}

mtmvnorm <- function(mean = NULL, sigma = NULL, lower = -Inf, upper = Inf, doComputeVariance = TRUE,
                     pmvnorm.algorithm = NULL, df = Inf, error = 0.001, max_work = 60, seed = NULL, reorder = TRUE) {
  # nolint end
  law <- normal_law(mean, sigma, NULL, lower, upper)
  law$values$df <- as_positive(df, "df")
  found <- normal_estimates(law, list(error, max_work, reorder, seed), TRUE)
  count <- if (is.null(law$count)) 1 else law$count
  parts <- split(found$numbers, rep(1:5, count * c(1, 1, found$dim, found$dim^2, found$dim)))
  by_rows <- function(values) {
    if (is.null(law$count)) return(stats::setNames(values, law$names))
    matrix(values, count, byrow = TRUE, dimnames = list(NULL, law$names))
  }
  variance <- array(parts[[4]], c(found$dim, found$dim, law$count))
  list(
    tmean = by_rows(parts[[3]]), tvar = if (as_switch(doComputeVariance, "doComputeVariance")) variance else NA,
    log_probability = structure(parts[[1]], error = parts[[2]]), gradient = by_rows(parts[[5]])
  )
}

# With this many degrees of freedom, Student's law is the normal one to rounding.
normal_df <- 1e15

box_law <- function(lower, upper, mean, corr, sigma) {
  if (!is.null(corr) && !is.null(sigma)) refuse("corr", "cannot be given together with sigma")
  if (!is.null(corr) && !isTRUE(all(abs(diag(as.matrix(corr)) - 1) < 1e-7))) {
    refuse("corr", "must have ones on its diagonal; give a covariance as sigma")
  }
  normal_law(mean, if (is.null(corr)) sigma else corr, NULL, lower, upper)
}

# `aim` has the error, the cap on work, whether to reorder, and the seed.
normal_estimates <- function(law, aim, has_moments) {
  numbers <- c(as_positive(aim[[1]], "error"), as_positive(aim[[2]], "max_work"), as_switch(aim[[3]], "reorder"))
  found <- .Call(c_normal_estimates, law$values, NULL, seeded_options(aim[[4]]), numbers, has_moments)
  warn_of(found$warnings)
  found
}

# `asked` has the settings of one of mvtnorm's algorithms, whose tolerances are met too.
probability <- function(law, aim, asked, log, keeps_attributes) {
  unknown <- setdiff(names(asked), c("maxpts", "abseps", "releps", "eps", "steps", "checkCorr", "maxval"))
  if (length(unknown) > 0) refuse(unknown[1], "is no argument of this function")
  found <- matrix(normal_estimates(law, aim, FALSE)$numbers, ncol = 2)
  allowed <- pmax(max(asked$releps, 0), max(asked$abseps, 0) / exp(found[, 1]))
  needed <- min(allowed, Inf, na.rm = TRUE) / errors_in_a_bound
  if (needed > 0 && needed < max(found[, 2])) {
    aim[[1]] <- needed
    found <- matrix(normal_estimates(law, aim, FALSE)$numbers, ncol = 2)
  }
  value <- if (as_switch(log, "log")) found[, 1] else exp(found[, 1])
  if (!as_switch(keeps_attributes, "keepAttr")) return(value)
  structure(value, error = found[, 2] * if (log) 1 else value)
}
