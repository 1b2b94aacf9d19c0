# Draws of truncated normal and Student laws, under the argument names of the package tmvtnorm.

# nolint start: object_name_linter.
rtmvnorm <- function(n, mean = NULL, sigma = NULL, lower = -Inf, upper = Inf, D = NULL, H = NULL,
                     algorithm = c("auto", "rejection", "gibbs", "gibbsR"), ..., burn.in.samples = NULL,
                     start.value = NULL, thinning = 1) {
  # nolint end
  if (!is.null(sigma) && !is.null(H)) refuse("H", "cannot be given together with sigma")
  # Every Gibbs sampler has the same law, so the library may choose a faster method.
  is_independent <- !missing(algorithm) && match.arg(algorithm) == "rejection"
  options <- one_chain_options(burn.in.samples, start.value, thinning, list(...))
  draw_normal(n, normal_law(mean, sigma, H, lower, upper, D), is_independent, options)
}

# nolint start: object_name_linter.
rtmvt <- function(n, mean = NULL, sigma = NULL, df = 1, lower = -Inf, upper = Inf,
                  algorithm = c("rejection", "gibbs"), ..., D = NULL, burn.in.samples = NULL, start.value = NULL,
                  thinning = 1) {
  # nolint end
  match.arg(algorithm)
  law <- normal_law(mean, sigma, NULL, lower, upper, D)
  law$values$df <- as_positive(df, "df")
  draw_normal(n, law, TRUE, one_chain_options(burn.in.samples, start.value, thinning, list(...)))
}

draw_normal <- function(n, law, is_independent, options) {
  n <- as_count(n, "n")
  if (!is.null(law$count) && law$count != n) {
    refuse("n", "is ", n, ", but the means or bounds have ", law$count, " rows")
  }
  each <- if (is.null(law$count)) n else 1
  found <- if (length(options) == 0 && n < quick_draws) {
    .Call(c_normal_draw, law$values, law$rows, seeded_options(NULL), is_independent, each)
  } else {
    with_progress(options[["progress"]], function(report) {
      options$progress <- report
      .Call(c_normal_draw, law$values, law$rows, do.call(as_options, options)$handle, is_independent, each)
    })
  }
  warn_of(found$warnings)
  matrix(found$numbers, n, found$dim, TRUE, if (!is.null(law$names)) list(NULL, law$names))
}

# So few draws show no progress unless they are asked to, which saves a Gibbs loop its cost.
quick_draws <- 100

seeded_options <- function(seed) {
  seed <- if (is.null(seed)) fresh_seed() else as_count(seed, "seed")
  .Call(c_options, list(seed = sprintf("%.0f", seed)), NULL, NULL)
}

# The options of a run, from tmvtnorm's arguments and any `extra` ones of csample's.
one_chain_options <- function(burn_in, start, thinning, extra) {
  options <- list()
  # A warm-up of 0, tmvtnorm's default, would leave the first draws near the start.
  if (!is.null(burn_in) && as_count(burn_in, "burn.in.samples") > 0) options$warmup <- burn_in
  if (!is.null(start)) options$init <- as_vector(start, "start.value")
  if (!identical(thinning, 1)) options$thin <- thinning
  if (length(extra) == 0) return(options)
  check_named(extra, "options")
  options[names(extra)] <- extra
  if (any(c("chains", "target_ess") %in% names(options))) {
    refuse("rtmvnorm", "makes n draws of one chain; see csample()")
  }
  options
}

# The library's parameters for N(mean, covariance) within lower <= x <= upper, or with `rows` within
# lower <= rows x <= upper; and for a batch its `count` of rows.
normal_law <- function(mean, covariance, precision, lower, upper, rows = NULL) {
  check_any_names(list(mean = mean, sigma = covariance, H = precision, lower = lower, upper = upper, D = rows))
  spread <- if (is.null(precision)) covariance else precision
  is_univariate <- is.matrix(spread) && length(spread) == 1
  values <- list()
  if (!is.null(mean)) values$mean <- as_rows(mean, "mean", is_univariate)
  name <- if (is.null(precision)) "covariance" else "precision"
  values[[name]] <- if (is.null(spread)) 1 else as_value(if (is_one_column(spread)) c(spread) else spread, name)
  bounds <- list(lower = as_rows(lower, "lower", is_univariate), upper = as_rows(upper, "upper", is_univariate))
  count <- c(nrow(values$mean), nrow(bounds$lower), nrow(bounds$upper))[1]
  labels <- if (is.matrix(values$mean)) colnames(mean) else names(mean)
  law <- if (is.null(rows)) list(values = c(values, bounds)) else with_rows(values, bounds, rows)
  c(law, list(count = count, names = labels))
}

# Most calls have no names, and should not pay for comparing them.
check_any_names <- function(given) {
  for (value in given) {
    if (!is.null(names(value)) || !is.null(dimnames(value))) check_same_order(given)
  }
}

with_rows <- function(values, bounds, rows) {
  if (length(dim(rows)) < 2 && !inherits(rows, "csample_operator")) rows <- rbind(rows)
  if (is_identity(rows)) {
    # The identity bounds the coordinates themselves, and says how many there are.
    if (length(values$mean) < 2) values$mean <- rep(if (is.null(values$mean)) 0 else values$mean, nrow(rows))
    return(list(values = c(values, bounds)))
  }
  list(values = values, rows = c(list(matrix = as_value(rows, "D")), bounds))
}

# A vector, or a matrix with a row for each law. One row or one column serves as a vector, unless the law is univariate.
as_rows <- function(value, name, is_univariate) {
  if (is.double(value) && is.null(attributes(value))) return(value)
  value <- as_doubles(value, name)
  is_batch <- is.matrix(value) && nrow(value) > 1 && (ncol(value) > 1 || is_univariate)
  if (is_batch) value else as.vector(value)
}

is_identity <- function(rows) {
  is.matrix(rows) && nrow(rows) == ncol(rows) && isTRUE(all(rows == diag(nrow(rows))))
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
