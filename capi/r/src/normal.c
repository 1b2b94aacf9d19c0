/* A truncated normal or Student law. `law` and `rows` are lists of parameters, and `rows` may be NULL. */
#include "glue.h"

static SEXP new_normal(SEXP law, SEXP rows) {
  SEXP of_law = PROTECT(r_params(law));
  SEXP of_rows = PROTECT(Rf_isNull(rows) ? R_NilValue : r_params(rows));
  SEXP handle = PROTECT(new_handle(NORMAL, R_NilValue));
  FILL(handle, csample_normal, csample_normal_new(pointer_of(of_law, PARAMS), pointer_or_null(of_rows, PARAMS), &made));
  r_release(of_law);
  r_release(of_rows);
  UNPROTECT(3);
  return handle;
}

/* The numbers, the dimension and the warnings. It frees the handles. */
static SEXP found(SEXP numbers, SEXP normal, SEXP options) {
  const char *fields[] = {"numbers", "dim", "warnings", ""};
  SEXP all = PROTECT(Rf_mkNamed(VECSXP, fields));
  SET_VECTOR_ELT(all, 0, numbers);
  SET_VECTOR_ELT(all, 1, Rf_ScalarReal((double)csample_normal_dim(pointer_of(normal, NORMAL))));
  SET_VECTOR_ELT(all, 2, last_warnings());
  release(normal);
  release(options);
  UNPROTECT(1);
  return all;
}

SEXP r_normal_draw(SEXP law, SEXP rows, SEXP options, SEXP independent, SEXP count) {
  SEXP handle = PROTECT(new_normal(law, rows));
  const csample_normal *normal = pointer_of(handle, NORMAL);
  const double len = Rf_asReal(count) * (double)(csample_normal_rows(normal) * csample_normal_dim(normal));
  if (len > (double)R_XLEN_T_MAX) Rf_errorcall(R_NilValue, "n: the draws would not fit in a vector");
  SEXP out = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)len));
  check(csample_normal_draw(normal, pointer_of(options, OPTIONS), Rf_asLogical(independent), size(count), REAL(out),
                            (size_t)len));
  SEXP all = found(out, handle, options);
  UNPROTECT(2);
  return all;
}

/* `aim` is the error, the cap on work, and whether to reorder. */
SEXP r_normal_estimates(SEXP law, SEXP rows, SEXP options, SEXP aim, SEXP moments) {
  SEXP handle = PROTECT(new_normal(law, rows));
  const csample_normal *normal = pointer_of(handle, NORMAL);
  const size_t dim = Rf_asLogical(moments) ? csample_normal_dim(normal) : 0;
  const size_t len = csample_normal_rows(normal) * (2 + dim * (dim + 2));
  SEXP out = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)len));
  check((dim ? csample_normal_moments : csample_normal_probability)(normal, pointer_of(options, OPTIONS), REAL(aim)[0],
                                                                    REAL(aim)[1], REAL(aim)[2] != 0, REAL(out), len));
  SEXP all = found(out, handle, options);
  UNPROTECT(2);
  return all;
}
