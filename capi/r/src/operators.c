/* Operators. A handle keeps the list of R functions that is its `user` pointer. */
#include "glue.h"

SEXP r_operator_of_functions(SEXP functions, SEXP dim, SEXP diagonal) {
  const size_t *shape = indices(dim);
  SEXP handle = PROTECT(new_handle(OPERATOR, functions));
  FILL(handle, csample_operator,
       csample_operator_new(shape[0], shape[1], on_multiply, on_multiply_transposed, functions, &made));
  csample_operator *op = R_ExternalPtrAddr(handle);
  if (!Rf_isNull(entry(functions, "solve"))) check(csample_operator_set_solve(op, on_solve));
  if (!Rf_isNull(entry(functions, "column"))) {
    check(csample_operator_set_column(op, on_column, size(entry(functions, "column_entries"))));
  }
  if (!Rf_isNull(entry(functions, "rank"))) check(csample_operator_set_rank(op, size(entry(functions, "rank"))));
  if (!Rf_isNull(diagonal)) check(csample_operator_set_diagonal(op, REAL(diagonal), (size_t)XLENGTH(diagonal)));
  UNPROTECT(1);
  return handle;
}

SEXP r_operator_of_kind(SEXP kind, SEXP cols, SEXP params) {
  SEXP handle = PROTECT(new_handle(OPERATOR, R_ExternalPtrProtected(params)));
  FILL(handle, csample_operator, csample_operator_of_kind(text(kind), size(cols), pointer_of(params, PARAMS), &made));
  UNPROTECT(1);
  return handle;
}

SEXP r_kronecker(SEXP factors) {
  SEXP handle = PROTECT(new_handle(OPERATOR, R_NilValue));
  FILL(handle, csample_operator, csample_operator_kronecker(pointer_of(factors, PARAMS), &made));
  UNPROTECT(1);
  return handle;
}

SEXP r_convolution(SEXP kernel, SEXP kernel_shape, SEXP shape, SEXP boundary) {
  SEXP handle = PROTECT(new_handle(OPERATOR, R_NilValue));
  FILL(handle, csample_operator,
       csample_operator_convolution(REAL(kernel), indices(kernel_shape), indices(shape), (size_t)XLENGTH(shape),
                                    text(boundary), &made));
  UNPROTECT(1);
  return handle;
}

SEXP r_differences(SEXP order, SEXP shape) {
  SEXP handle = PROTECT(new_handle(OPERATOR, R_NilValue));
  FILL(handle, csample_operator,
       csample_operator_differences(size(order), indices(shape), (size_t)XLENGTH(shape), &made));
  UNPROTECT(1);
  return handle;
}
