# Truncated normal laws, under the argument names of the packages tmvtnorm and mvtnorm.

# nolint start: object_name_linter.
rtmvnorm <- function(n, mean = NULL, sigma = NULL, lower = -Inf, upper = Inf, D = NULL, H = NULL,
                     algorithm = c("auto", "rejection", "gibbs", "gibbsR"), ..., burn.in.samples = NULL,
                     start.value = NULL, thinning = 1) {
  # nolint end
  n <- as_count(n, "n")
  if (!is.null(sigma) && !is.null(H)) refuse("H", "cannot be given together with sigma")
  rows <- if (!is.null(D) && length(dim(D)) < 2) rbind(D) else D
  if (is.null(mean) && all(is.null(sigma), is.null(H), !is.null(rows))) mean <- numeric(ncol(rows))
  law <- normal_law(mean, sigma, H, lower, upper, rows)
  on.exit(law$release())
  if (n == 0) return(matrix(0, 0, law$dim))
  # Every Gibbs sampler has the same law, so `auto` may choose a faster chain.
  is_rejection <- takes_rejection(match.arg(algorithm), law)
  options <- one_chain_options(is_rejection, burn.in.samples, start.value, thinning, list(...))
  found <- do.call(run, c(list(law$pointer, n, character()), options))
  warn_of(found$warnings)
  draws <- found$draws
  dim(draws) <- c(n, law$dim)
  colnames(draws) <- names(mean)
  draws
}

takes_rejection <- function(algorithm, law) {
  if (algorithm == "rejection" && !is.null(law$rows)) {
    warn_of("rejection takes no D, so a Markov chain made these draws, and neighbours are correlated")
  }
  algorithm == "rejection" && is.null(law$rows)
}

# The options of a run, from tmvtnorm's arguments and any `extra` ones of csample's.
one_chain_options <- function(is_rejection, burn_in, start, thinning, extra) {
  # A warm-up of 0, tmvtnorm's default, would leave the first draws near the start.
  warmup <- if (!is.null(burn_in) && as_count(burn_in, "burn.in.samples") > 0) burn_in
  if (!is.null(start)) start <- as_vector(start, "start.value")
  options <- list(method = if (is_rejection) "rejection", thin = thinning, warmup = warmup, init = start)
  check_named(extra, "options")
  options[names(extra)] <- extra
  if (any(c("chains", "target_ess") %in% names(options))) {
    refuse("rtmvnorm", "makes n draws of one chain; see csample()")
  }
  options
}

# The problem of N(mean, covariance) within lower <= x <= upper, or with `rows` within lower <= rows x <= upper.
normal_law <- function(mean, covariance, precision, lower, upper, rows = NULL) {
  check_same_order(list(mean = mean, sigma = covariance, H = precision, lower = lower, upper = upper, D = rows))
  if (!is.null(mean)) mean <- as_vector(mean, "mean")
  spread <- if (is.null(precision)) covariance else precision
  bounds <- list(lower = as_vector(lower, "lower"), upper = as_vector(upper, "upper"))
  diagonal <- if (is.numeric(spread) && is.null(dim(spread)) && length(spread) > 1) length(spread)
  sizes <- c(nrow(spread), diagonal, if (length(mean) > 1) length(mean), ncol(rows), max(1, lengths(bounds)))
  dim <- sizes[1]
  if (is.null(spread)) precision <- 1
  if (is_identity(rows, dim)) rows <- NULL
  f <- potential("gaussian", dim, mean = mean, covariance = covariance, precision = precision)
  law <- if (is.null(rows)) {
    problem(f, rgo("box", dim, lower = bounds$lower, upper = bounds$upper))
  } else {
    problem(f, constraints = c(list(matrix = rows), bounds))
  }
  release <- function() lapply(list(f$pointer, law$pointer), function(pointer) .Call(c_release, pointer))
  list(pointer = law$pointer, dim = dim, rows = rows, release = release)
}

is_identity <- function(rows, dim) {
  is.matrix(rows) && all(dim(rows) == dim) && isTRUE(all(rows == diag(dim)))
}

pmvnorm <- function(lower = -Inf, upper = Inf, mean = NULL, corr = NULL, sigma = NULL, error = 0.002, max_work = 60,
                    seed = NULL, log = FALSE) {
  if (!is.null(corr) && !is.null(sigma)) refuse("corr", "cannot be given together with sigma")
  if (!is.null(corr) && !isTRUE(all.equal(unname(diag(as.matrix(corr))), rep(1, NROW(corr))))) {
    refuse("corr", "must have ones on its diagonal; give a covariance as sigma")
  }
  check_same_order(list(mean = mean, sigma = sigma, corr = corr, lower = lower, upper = upper))
  lower <- as_vector(lower, "lower")
  upper <- as_vector(upper, "upper")
  size <- max(length(lower), length(upper))
  lower <- as_full_vector(lower, "lower", size)
  upper <- as_full_vector(upper, "upper", size)
  # The library would condition on a coordinate with equal bounds.
  is_flat <- which(lower == upper)
  law <- normal_law(mean, if (is.null(corr)) sigma else corr, NULL, replace(lower, is_flat, -Inf),
                    replace(upper, is_flat, Inf))
  on.exit(law$release())
  found <- if (length(is_flat) > 0) {
    list(log_probability = -Inf, standard_error = 0)
  } else {
    evidence(new_handle(law$pointer, "problem"), error = error, max_work = max_work, seed = seed)
  }
  logarithm <- min(found$log_probability, 0)
  if (as_switch(log, "log")) return(structure(logarithm, error = found$standard_error))
  structure(exp(logarithm), error = exp(logarithm) * found$standard_error)
}

rtnorm <- function(n, mean = 0, sd = 1, lower = -Inf, upper = Inf) {
  n <- as_count(n, "n")
  laws <- rbind(
    as_full_vector(mean, "mean", n), as_full_vector(sd, "sd", n),
    as_full_vector(lower, "lower", n), as_full_vector(upper, "upper", n)
  )
  draws <- .Call(c_rtnorm, laws, fresh_seed())
  if (anyNA(draws)) {
    first <- which(is.na(draws))[1]
    refuse(paste("draw", first), "mean, sd, lower and upper of ", toString(laws[, first]), " give no law")
  }
  draws
}
