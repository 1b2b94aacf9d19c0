# R's values in the plain forms that the C code reads.

refuse <- function(name, ...) {
  stop(name, ": ", ..., call. = FALSE)
}

warn_of <- function(messages) {
  for (message in messages) {
    warning(warningCondition(message, class = "csample_warning"))
  }
}

without_nulls <- function(values) {
  values[!vapply(values, is.null, NA)]
}

is_number <- function(value) {
  is.numeric(value) && length(value) == 1 && !is.na(value)
}

as_count <- function(value, name, least = 0) {
  if (!is_number(value) || value < least || value > 2^53 || value != round(value)) {
    refuse(name, "must be one whole number, at least ", least)
  }
  as.double(value)
}

as_positive <- function(value, name) {
  if (!is_number(value) || value <= 0) refuse(name, "must be one positive number")
  as.double(value)
}

as_utf8 <- function(text) {
  .Call(c_utf8, as.character(text))
}

as_switch <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) refuse(name, "must be TRUE or FALSE")
  value
}

as_text <- function(value, name) {
  if (!is.character(value) || length(value) != 1 || is.na(value)) refuse(name, "must be one string")
  value
}

# Doubles of the same shape. Text, factors, dates and complex numbers are refused.
as_doubles <- function(value, name) {
  if (is.data.frame(value) || inherits(value, "Matrix")) value <- as.matrix(value)
  if (!is.numeric(value) && !is.logical(value)) {
    refuse(name, "must hold numbers, but is of type ", if (is.object(value)) class(value)[1] else typeof(value))
  }
  if (length(dim(value)) > 2) refuse(name, "must be a number, a vector or a matrix")
  if (is.object(value)) return(structure(as.double(value), dim = dim(value)))
  storage.mode(value) <- "double"
  value
}

# One row or one column, such as `X %*% beta`, serves as a vector.
as_vector <- function(value, name) {
  value <- as_doubles(value, name)
  if (is.matrix(value) && min(dim(value)) > 1) refuse(name, "must be a vector, but is a matrix")
  as.vector(value)
}

# One number serves for every entry. Nothing else is recycled.
as_full_vector <- function(value, name, len) {
  value <- as_vector(value, name)
  if (!length(value) %in% c(1, len)) refuse(name, "has ", length(value), " entries, but needs ", len)
  rep_len(value, len)
}

as_value <- function(value, name) {
  if (is.character(value) && length(value) == 1 && grepl("[(]|^jeffreys$", value)) return(as_text(value, name))
  if (inherits(value, "csample_operator")) return(value$pointer)
  if (!inherits(value, "sparseMatrix")) return(as_doubles(value, name))
  # A symmetric, triangular or diagonal matrix stores only some of its entries.
  general <- methods::as(methods::as(value, "dMatrix"), "generalMatrix")
  triplets <- methods::as(general, "TsparseMatrix")
  list(dim = triplets@Dim, i = triplets@i, j = triplets@j, x = triplets@x)
}

check_named <- function(values, what) {
  given <- names(values)
  if (length(values) > 0 && (is.null(given) || any(given == ""))) refuse(what, "must all have names")
  if (anyDuplicated(given)) refuse(given[anyDuplicated(given)], "is given twice")
}

is_one_column <- function(value) {
  !inherits(value, "csample_handle") && NCOL(value) == 1 && NROW(value) > 1
}

as_params <- function(values) {
  values <- without_nulls(as.list(values))
  check_named(values, "parameters")
  check_same_order(values)
  values <- numbered_groups(values)
  # A product such as `X %*% beta` is a matrix of one column.
  is_column <- vapply(values, is_one_column, NA)
  is_vector <- is_column & !names(values) %in% c("design", "matrix", "random_levels", "random_slopes")
  values[is_vector] <- Map(as_vector, values[is_vector], names(values)[is_vector])
  .Call(c_params, Map(as_value, values, names(values)))
}

# Makes `use(handle)` and frees the handle at once, since R's collector does not see its size.
with_handle <- function(handle, use) {
  force(handle)
  on.exit(.Call(c_release, handle))
  use(handle)
}

# Each value as the program's flags spell it.
as_flags <- function(values) {
  values <- without_nulls(values)
  check_named(values, "options")
  Map(flag_text, values, names(values))
}

flag_text <- function(value, name) {
  if (is_number(value)) return(sprintf("%.17g", as.double(value)))
  if (isTRUE(value) || isFALSE(value)) return(tolower(value))
  if (!is.character(value)) refuse(name, "must be one number, one string, TRUE or FALSE")
  as_text(value, name)
}

# 52 bits from R's own generator, so that `set.seed` repeats a run and a long loop never meets a seed twice.
fresh_seed <- function() {
  sum(floor(stats::runif(2) * 2^26) * c(1, 2^26))
}

# `init` is a point, or a matrix with a row for each.
as_options <- function(seed = NULL, init = NULL, progress = NULL, ...) {
  flags <- list(seed = if (is.null(seed)) fresh_seed() else as_count(seed, "seed"), ...)
  if (!is.null(init)) init <- as_doubles(init, "init")
  if (length(init) == 1) flags$init <- init
  points <- if (length(init) > 1) t(rbind(init))
  list(handle = .Call(c_options, as_flags(flags), points, progress), seed = flags$seed)
}
