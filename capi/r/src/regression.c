/* Regressions, and their predictions. */
#include "glue.h"

/* Each cell's number or level, with the attribute "is_levels". */
SEXP r_read_text(SEXP cells, SEXP name) {
  const char **each = words(cells);
  for (R_xlen_t k = 0; k < XLENGTH(cells); k++) {
    if (STRING_ELT(cells, k) == NA_STRING) each[k] = NULL;
  }
  SEXP values = PROTECT(Rf_allocVector(REALSXP, XLENGTH(cells)));
  bool is_levels = false;
  check(csample_read_text(text(name), each, (size_t)XLENGTH(cells), REAL(values), &is_levels));
  Rf_setAttrib(values, Rf_install("is_levels"), PROTECT(Rf_ScalarLogical(is_levels)));
  UNPROTECT(2);
  return values;
}

/* `columns` are doubles or factors by name. */
SEXP r_frame(SEXP columns, SEXP rows) {
  SEXP handle = PROTECT(new_handle(TABLE, R_NilValue));
  FILL(handle, csample_frame, csample_frame_new(size(rows), &made));
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) {
    SEXP column = VECTOR_ELT(columns, k);
    csample_frame *frame = R_ExternalPtrAddr(handle);
    const size_t len = (size_t)XLENGTH(column);
    if (!Rf_isFactor(column)) {
      check(csample_frame_add_numbers(frame, name_at(columns, k), REAL(column), len));
      continue;
    }
    uint32_t *codes = (uint32_t *)R_alloc(len, sizeof *codes);
    for (size_t i = 0; i < len; i++) {
      codes[i] = INTEGER(column)[i] == NA_INTEGER ? UINT32_MAX : (uint32_t)(INTEGER(column)[i] - 1);
    }
    SEXP levels = Rf_getAttrib(column, R_LevelsSymbol);
    check(csample_frame_add_levels(frame, name_at(columns, k), words(levels), (size_t)XLENGTH(levels), codes, len));
  }
  UNPROTECT(1);
  return handle;
}

/* `flags` are texts by name, and `lists` are vectors of words. The data are a frame, or else parameters.
 * `prior` is a g, or NULL. */
SEXP r_regression(SEXP flags, SEXP lists, SEXP frame, SEXP data, SEXP prior) {
  SEXP choices = PROTECT(new_handle(REGRESSION, R_NilValue));
  FILL(choices, csample_regression, csample_regression_new(&made));
  csample_regression *regression = R_ExternalPtrAddr(choices);
  for (R_xlen_t k = 0; k < XLENGTH(flags); k++) {
    check(csample_regression_set_text(regression, name_at(flags, k), text(VECTOR_ELT(flags, k))));
  }
  for (R_xlen_t k = 0; k < XLENGTH(lists); k++) {
    SEXP list = VECTOR_ELT(lists, k);
    check(csample_regression_set_list(regression, name_at(lists, k), words(list), (size_t)XLENGTH(list)));
  }
  if (!Rf_isNull(prior)) check(csample_regression_set_prior(regression, pointer_of(prior, RGO)));
  SEXP handle = PROTECT(new_handle(PROBLEM, prior));
  if (Rf_isNull(frame)) {
    FILL(handle, csample_problem, csample_problem_from_data(regression, pointer_of(data, PARAMS), &made));
  } else {
    FILL(handle, csample_problem, csample_problem_from_frame(regression, pointer_of(frame, TABLE), &made));
  }
  UNPROTECT(2);
  return handle;
}

SEXP r_fitted(SEXP problem) {
  const csample_problem *own = pointer_of(problem, PROBLEM);
  const char *fitted = csample_problem_fitted(own), *family = csample_problem_family(own);
  if (fitted == NULL) Rf_errorcall(R_NilValue, "problem: is no regression");
  SEXP both = PROTECT(Rf_allocVector(STRSXP, 2));
  SET_STRING_ELT(both, 0, Rf_mkCharCE(fitted, CE_UTF8));
  SET_STRING_ELT(both, 1, Rf_mkCharCE(family, CE_UTF8));
  UNPROTECT(1);
  return both;
}

/* The result of a matrix with a column for each draw. */
static SEXP result_of(SEXP draws) {
  SEXP handle = PROTECT(new_handle(RESULT, R_NilValue));
  FILL(handle, csample_result,
       csample_result_from_draws(REAL(draws), 1, (size_t)Rf_ncols(draws), (size_t)Rf_nrows(draws), &made));
  UNPROTECT(1);
  return handle;
}

/* A row for each of the regression's, and a column for each draw. */
SEXP r_pointwise(SEXP problem, SEXP draws, SEXP what, SEXP seed) {
  const csample_problem *own = pointer_of(problem, PROBLEM);
  SEXP handle = PROTECT(result_of(draws));
  SEXP values = PROTECT(Rf_allocMatrix(REALSXP, (int)csample_problem_rows(own), Rf_ncols(draws)));
  check(csample_pointwise(own, R_ExternalPtrAddr(handle), text(what), (uint64_t)Rf_asReal(seed), REAL(values),
                          (size_t)XLENGTH(values)));
  release(handle);
  UNPROTECT(2);
  return values;
}

SEXP r_conditional_mode(SEXP problem, SEXP draws, SEXP options) {
  SEXP handle = PROTECT(result_of(draws));
  SEXP x = PROTECT(Rf_allocVector(REALSXP, Rf_nrows(draws)));
  check(csample_conditional_mode(pointer_of(problem, PROBLEM), R_ExternalPtrAddr(handle), pointer_of(options, OPTIONS),
                                 REAL(x), (size_t)XLENGTH(x)));
  release(handle);
  UNPROTECT(2);
  return x;
}

/* The result has a column for each of `rows` predictions. */
SEXP r_predict(SEXP fitted, SEXP draws, SEXP data, SEXP rows, SEXP level) {
  SEXP handle = PROTECT(result_of(draws));
  const csample_result *result = R_ExternalPtrAddr(handle);
  SEXP table = PROTECT(Rf_allocMatrix(REALSXP, CSAMPLE_PREDICTION_WIDTH, (int)size(rows)));
  const size_t len = (size_t)XLENGTH(table);
  check(csample_predict_data(text(fitted), result, pointer_of(data, PARAMS), Rf_asReal(level), REAL(table), len));
  release(handle);
  UNPROTECT(2);
  return table;
}
