/* A whole problem, and the calls that start from one. */
#include "glue.h"

static void add_penalty(csample_problem *problem, SEXP penalty) {
  const csample_params *params = pointer_of(entry(penalty, "params"), PARAMS);
  SEXP h = entry(penalty, "h");
  check(Rf_isString(h) ? csample_problem_add_penalty(problem, text(h), params)
                       : csample_problem_add_own_penalty(problem, pointer_of(h, RGO), params));
}

static void add_to_problem(csample_problem *problem, SEXP additions) {
  SEXP names = entry(additions, "names"), constraints = entry(additions, "constraints");
  SEXP rows = entry(additions, "row_names"), penalties = entry(additions, "penalties");
  SEXP sigma = entry(additions, "sigma"), lambda = entry(additions, "lambda");
  if (!Rf_isNull(names)) check(csample_problem_set_names(problem, words(names), (size_t)XLENGTH(names)));
  if (!Rf_isNull(rows)) check(csample_problem_set_row_names(problem, words(rows), (size_t)XLENGTH(rows)));
  if (!Rf_isNull(constraints)) check(csample_problem_set_constraints(problem, pointer_of(constraints, PARAMS)));
  for (R_xlen_t k = 0; k < Rf_xlength(penalties); k++) add_penalty(problem, VECTOR_ELT(penalties, k));
  if (!Rf_isNull(sigma)) {
    check(csample_problem_set_sigma_prior(problem, REAL(sigma)[0], REAL(sigma)[1], REAL(sigma)[2] != 0));
  }
  if (!Rf_isNull(lambda)) {
    check(csample_problem_set_lambda_prior(problem, REAL(lambda)[0], REAL(lambda)[1], REAL(lambda)[2] != 0));
  }
}

/* The handle keeps a list of what f and g keep, and the additions. */
SEXP r_problem(SEXP f, SEXP g, SEXP additions) {
  const csample_potential *potential = pointer_of(f, POTENTIAL);
  const csample_rgo *rgo = pointer_of(g, RGO);
  SEXP kept = Rf_list3(R_ExternalPtrProtected(f), R_ExternalPtrProtected(g), additions);
  SEXP handle = PROTECT(new_handle(PROBLEM, kept));
  const bool intercept = Rf_asLogical(entry(additions, "intercept")) == TRUE;
  const bool standardize = Rf_asLogical(entry(additions, "standardize")) == TRUE;
  if (intercept || standardize) {
    FILL(handle, csample_problem, csample_problem_new_regression(potential, rgo, intercept, standardize, &made));
  } else {
    FILL(handle, csample_problem, csample_problem_new(potential, rgo, &made));
  }
  add_to_problem(R_ExternalPtrAddr(handle), additions);
  UNPROTECT(1);
  return handle;
}

SEXP r_problem_load(SEXP path) {
  SEXP handle = PROTECT(new_handle(PROBLEM, R_NilValue));
  FILL(handle, csample_problem, csample_problem_load(text(path), &made));
  UNPROTECT(1);
  return handle;
}

static const char *note(const void *problem, size_t index) { return csample_problem_note(problem, index); }
static const char *variable(const void *problem, size_t index) { return csample_problem_name(problem, index); }
static const char *name(const void *result, size_t index) { return csample_result_name(result, index); }
static const char *any_warning(const void *result, size_t index) { return csample_result_warning(result, index); }
static const char *run_warning(const void *result, size_t index) { return csample_result_run_warning(result, index); }

SEXP r_problem_notes(SEXP problem) { return texts(note, pointer_of(problem, PROBLEM)); }

/* As an array of draws x chains x variables. */
static SEXP draws_of(const csample_result *result) {
  size_t chains, draws, width;
  const double *values = csample_result_draws(result, &chains, &draws, &width);
  if (draws > INT_MAX) Rf_errorcall(R_NilValue, "draws: are more than an R array can hold");
  SEXP array = Rf_alloc3DArray(REALSXP, (int)draws, (int)chains, (int)width);
  double *out = REAL(array);
  const size_t rows = chains * draws;
  for (size_t row = 0; row < rows; row++) {
    for (size_t column = 0; column < width; column++) out[column * rows + row] = *values++;
  }
  return array;
}

static SEXP summary_of(const csample_result *result, SEXP statistics) {
  size_t width;
  csample_result_draws(result, NULL, NULL, &width);
  const char **names = words(statistics);
  SEXP table = PROTECT(Rf_allocMatrix(REALSXP, (int)width, (int)XLENGTH(statistics)));
  for (size_t k = 0; k < (size_t)XLENGTH(statistics); k++) {
    check(csample_result_summary(result, names[k], REAL(table) + k * width, width));
  }
  UNPROTECT(1);
  return table;
}

/* With no `statistics` there is no summary, and no warning about R-hat or ESS. */
SEXP r_run(SEXP problem, SEXP options, SEXP draws, SEXP statistics) {
  SEXP handle = PROTECT(new_handle(RESULT, R_NilValue));
  FILL(handle, csample_result,
       csample_run(pointer_of(problem, PROBLEM), pointer_of(options, OPTIONS), size(draws), &made));
  const csample_result *result = R_ExternalPtrAddr(handle);
  const char *fields[] = {"draws", "names", "summary", "method", "warnings", "reason", ""};
  SEXP found = PROTECT(Rf_mkNamed(VECSXP, fields));
  SET_VECTOR_ELT(found, 0, draws_of(result));
  SET_VECTOR_ELT(found, 1, texts(name, result));
  SET_VECTOR_ELT(found, 2, summary_of(result, statistics));
  SET_VECTOR_ELT(found, 3, Rf_mkString(csample_result_method(result)));
  SET_VECTOR_ELT(found, 4, texts(XLENGTH(statistics) > 0 ? any_warning : run_warning, result));
  SET_VECTOR_ELT(found, 5, Rf_ScalarString(Rf_mkCharCE(csample_result_note(result), CE_UTF8)));
  release(handle);
  UNPROTECT(2);
  return found;
}

/* `summary` has a column for each variable. */
SEXP r_moments(SEXP problem, SEXP options, SEXP draws, SEXP statistics) {
  const csample_problem *own = pointer_of(problem, PROBLEM);
  const char *fields[] = {"summary", "names", "warnings", ""};
  SEXP found = PROTECT(Rf_mkNamed(VECSXP, fields));
  SEXP table = Rf_allocMatrix(REALSXP, (int)XLENGTH(statistics), (int)csample_problem_width(own));
  SET_VECTOR_ELT(found, 0, table);
  check(csample_run_moments(own, pointer_of(options, OPTIONS), size(draws), REAL(table), (size_t)XLENGTH(table)));
  SET_VECTOR_ELT(found, 1, texts(variable, own));
  SET_VECTOR_ELT(found, 2, last_warnings());
  UNPROTECT(1);
  return found;
}

SEXP r_mode(SEXP problem, SEXP options) {
  const csample_problem *own = pointer_of(problem, PROBLEM);
  const size_t dim = csample_problem_dim(own);
  SEXP x = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)dim));
  check(csample_mode_watched(own, pointer_of(options, OPTIONS), REAL(x), dim));
  UNPROTECT(1);
  return x;
}

SEXP r_evidence(SEXP problem, SEXP options, SEXP error, SEXP max_work) {
  const char *fields[] = {"numbers", "warnings", ""};
  SEXP found = PROTECT(Rf_mkNamed(VECSXP, fields));
  SEXP numbers = SET_VECTOR_ELT(found, 0, Rf_allocVector(REALSXP, 3));
  check(csample_evidence(pointer_of(problem, PROBLEM), pointer_of(options, OPTIONS), Rf_asReal(error),
                         Rf_asReal(max_work), REAL(numbers)));
  SET_VECTOR_ELT(found, 1, last_warnings());
  UNPROTECT(1);
  return found;
}
