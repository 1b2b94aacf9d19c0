# Operators in place of matrices, and penalties on them. A picture's pixels are in R's order, as `as.vector` gives them,
# which is the library's order for the reversed sides.

linear_operator <- function(multiply, multiply_transposed, dim, column = NULL, column_entries = dim[1],
                            diagonal = NULL, solve = NULL, rank = NULL) {
  dim <- as_sides(dim, "dim")
  if (length(dim) != 2) refuse("dim", "must be the numbers of rows and of columns")
  if (is.null(multiply) || is.null(multiply_transposed)) refuse("linear_operator", "needs both products")
  functions <- list(multiply = multiply, multiply_transposed = multiply_transposed, solve = solve)
  functions <- Map(as_callback, functions, names(functions))
  functions$column_entries <- as_count(column_entries, "column_entries", 1)
  functions$column <- column_callback(column, functions$column_entries)
  if (!is.null(rank)) functions$rank <- as_count(rank, "rank")
  if (!is.null(diagonal)) diagonal <- as_vector(diagonal, "diagonal")
  new_handle(.Call(c_operator_of_functions, functions, dim, diagonal), "operator")
}

# It returns `most` rows, counted from 0, and then as many values. Zeros fill what the column leaves.
column_callback <- function(column, most) {
  if (is.null(column)) return(NULL)
  if (!is.function(column)) refuse("column", "must be a function")
  function(j) {
    pair <- lapply(column(j), as_vector, "column")
    count <- if (length(pair) == 2) unique(lengths(pair))
    if (length(count) != 1 || count > most || !isTRUE(all(pair[[1]] >= 1 & pair[[1]] <= .Machine$integer.max))) {
      refuse("column", "must return list(rows, values), of at most column_entries each")
    }
    c(pair[[1]] - 1, numeric(most - count), pair[[2]], numeric(most - count))
  }
}

as_sides <- function(sides, name) {
  sides <- vapply(sides, as_count, 0, name, 1, USE.NAMES = FALSE)
  if (any(sides > .Machine$integer.max)) refuse(name, "is too large")
  as.integer(sides)
}

plugin_operator <- function(kind, ncol, ...) {
  pointer <- .Call(c_operator_of_kind, as_text(kind, "kind"), as_count(ncol, "ncol", 1), as_params(list(...)))
  new_handle(pointer, "operator")
}

kronecker_operator <- function(...) {
  factors <- lapply(list(...), as_value, "kronecker")
  # The library takes the factors in the order of their names.
  names(factors) <- sprintf("factor %03d", seq_along(factors))
  with_handle(.Call(c_params, factors), function(own) new_handle(.Call(c_kronecker, own), "operator"))
}

convolution_operator <- function(kernel, shape, boundary = c("periodic", "zero", "reflect")) {
  own <- as_sides(if (is.null(dim(kernel))) length(kernel) else dim(kernel), "kernel")
  shape <- as_sides(shape, "shape")
  if (length(own) != length(shape)) refuse("kernel", "needs as many axes as shape")
  entries <- as_vector(if (length(own) > 2) c(kernel) else c(as_doubles(kernel, "kernel")), "kernel")
  new_handle(.Call(c_convolution, entries, rev(own), rev(shape), match.arg(boundary)), "operator")
}

difference_operator <- function(shape, order = 1) {
  new_handle(.Call(c_differences, as_count(order, "order"), rev(as_sides(shape, "shape"))), "operator")
}

penalty <- function(matrix, h, ...) {
  term <- if (is.character(h)) as_text(h, "h") else pointer_of(h, "rgo", "h")
  handle <- new_handle(as_params(list(matrix = matrix, ...)), "penalty", h = term)
  others <- list(...)
  remakable(handle, list(matrix = matrix), function(matrix) do.call(penalty, c(list(matrix, h), others)))
}

# Each as its parameters and its h.
as_penalties <- function(penalties, coordinates) {
  if (inherits(penalties, "csample_penalty")) penalties <- list(penalties)
  penalties <- lapply(penalties, matched, coordinates)
  lapply(penalties, function(term) list(params = pointer_of(term, "penalty", "penalties"), h = term$h))
}
