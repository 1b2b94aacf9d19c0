/* R's values as the library's. R/values.R has checked them, and put them into plain forms. */
#include "glue.h"
#include <locale.h>
#include <string.h>

/* The C locale gives no meaning to bytes past ASCII, so they pass as UTF-8, which the library checks. */
static const char *utf8(SEXP string) {
  const char *locale = setlocale(LC_CTYPE, NULL);
  const bool is_plain = locale == NULL || strcmp(locale, "C") == 0 || strcmp(locale, "POSIX") == 0;
  return is_plain && Rf_getCharCE(string) == CE_NATIVE ? CHAR(string) : Rf_translateCharUTF8(string);
}

const char *name_at(SEXP list, R_xlen_t index) { return utf8(STRING_ELT(Rf_getAttrib(list, R_NamesSymbol), index)); }

SEXP entry(SEXP list, const char *name) {
  SEXP names = Rf_getAttrib(list, R_NamesSymbol);
  for (R_xlen_t k = 0; k < Rf_xlength(names); k++) {
    if (strcmp(CHAR(STRING_ELT(names, k)), name) == 0) return VECTOR_ELT(list, k);
  }
  return R_NilValue;
}

const char *text(SEXP string) { return utf8(Rf_asChar(string)); }

const char **words(SEXP strings) {
  const char **all = (const char **)R_alloc((size_t)XLENGTH(strings), sizeof *all);
  for (R_xlen_t k = 0; k < XLENGTH(strings); k++) all[k] = utf8(STRING_ELT(strings, k));
  return all;
}

/* The strings as the library gives them back. */
SEXP r_utf8(SEXP strings) {
  SEXP all = PROTECT(Rf_allocVector(STRSXP, XLENGTH(strings)));
  for (R_xlen_t k = 0; k < XLENGTH(strings); k++) {
    SET_STRING_ELT(all, k, Rf_mkCharCE(utf8(STRING_ELT(strings, k)), CE_UTF8));
  }
  UNPROTECT(1);
  return all;
}

size_t *indices(SEXP integers) {
  size_t *all = (size_t *)R_alloc((size_t)XLENGTH(integers), sizeof *all);
  for (R_xlen_t k = 0; k < XLENGTH(integers); k++) all[k] = (size_t)INTEGER(integers)[k];
  return all;
}

size_t size(SEXP number) { return (size_t)Rf_asReal(number); }

SEXP texts(text_at get, const void *owner) {
  size_t count = 0;
  while (get(owner, count) != NULL) count++;
  SEXP all = PROTECT(Rf_allocVector(STRSXP, (R_xlen_t)count));
  for (size_t k = 0; k < count; k++) SET_STRING_ELT(all, (R_xlen_t)k, Rf_mkCharCE(get(owner, k), CE_UTF8));
  UNPROTECT(1);
  return all;
}

static const char *last_warning(const void *owner, size_t index) {
  (void)owner;
  return csample_last_warning(index);
}

SEXP last_warnings(void) { return texts(last_warning, NULL); }

/* Doubles, with or without two dimensions; an operator; or a sparse matrix as list(dim, i, j, x), counted from 0. */
static csample_status set_parameter(csample_params *params, const char *name, SEXP value) {
  if (TYPEOF(value) == EXTPTRSXP) return csample_params_set_operator(params, name, pointer_of(value, OPERATOR));
  if (TYPEOF(value) == VECSXP) {
    const size_t *shape = indices(entry(value, "dim"));
    SEXP entries = entry(value, "x");
    return csample_params_set_sparse(params, name, shape[0], shape[1], indices(entry(value, "i")),
                                     indices(entry(value, "j")), REAL(entries), (size_t)XLENGTH(entries));
  }
  if (Rf_isString(value)) return csample_params_set_prior(params, name, text(value));
  if (Rf_isMatrix(value)) {
    const size_t rows = (size_t)Rf_nrows(value);
    return csample_params_set_matrix(params, name, REAL(value), rows, (size_t)Rf_ncols(value), 1, rows);
  }
  if (XLENGTH(value) == 1) return csample_params_set_number(params, name, REAL(value)[0]);
  return csample_params_set_vector(params, name, REAL(value), (size_t)XLENGTH(value));
}

/* The handle keeps its operators, and so must all that is made of it. */
SEXP r_params(SEXP values) {
  SEXP handle = PROTECT(new_handle(PARAMS, R_NilValue));
  FILL(handle, csample_params, csample_params_new(&made));
  for (R_xlen_t k = 0; k < XLENGTH(values); k++) {
    SEXP value = VECTOR_ELT(values, k);
    if (TYPEOF(value) == EXTPTRSXP) R_SetExternalPtrProtected(handle, Rf_cons(value, R_ExternalPtrProtected(handle)));
    check(set_parameter(R_ExternalPtrAddr(handle), name_at(values, k), value));
  }
  UNPROTECT(1);
  return handle;
}

/* `flags` are texts by name. `init` has a column for each point, or is NULL. */
SEXP r_options(SEXP flags, SEXP init, SEXP progress) {
  SEXP handle = PROTECT(new_handle(OPTIONS, progress));
  FILL(handle, csample_options, csample_options_new(&made));
  csample_options *options = R_ExternalPtrAddr(handle);
  for (R_xlen_t k = 0; k < XLENGTH(flags); k++) {
    check(csample_options_set_text(options, name_at(flags, k), text(VECTOR_ELT(flags, k))));
  }
  if (!Rf_isNull(init)) {
    check(csample_options_set_init(options, REAL(init), (size_t)Rf_ncols(init), (size_t)Rf_nrows(init)));
  }
  check(csample_options_set_progress(options, on_progress, progress));
  UNPROTECT(1);
  return handle;
}

/* `laws` has a column (mean, sd, lower, upper) for each draw. */
SEXP r_rtnorm(SEXP laws, SEXP seed) {
  const R_xlen_t count = XLENGTH(laws) / 4;
  SEXP draws = PROTECT(Rf_allocVector(REALSXP, count));
  const double *law = REAL(laws);
  csample_rng *rng = NULL;
  check(csample_rng_new((uint64_t)Rf_asReal(seed), 0, &rng));
  for (R_xlen_t k = 0; k < count; k++, law += 4) {
    REAL(draws)[k] = csample_rng_truncated_normal(rng, law[0], law[1], law[2], law[3]);
  }
  csample_rng_free(rng);
  UNPROTECT(1);
  return draws;
}
