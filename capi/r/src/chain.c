/* The stateful chain. Its handle keeps a list of these. */
#include "glue.h"
#include <string.h>

enum { FUNCTIONS_OF_F, FUNCTIONS_OF_G, ADDITIONS, PROGRESS, IS_BUSY, KEPT };

static int *busy_flag(SEXP chain) { return LOGICAL(VECTOR_ELT(R_ExternalPtrProtected(chain), IS_BUSY)); }

/* The library needs a chain alone, but the chain's own f or g could reach for it. */
static csample_chain *idle(SEXP chain) {
  csample_chain *pointer = pointer_of(chain, CHAIN);
  if (*busy_flag(chain)) Rf_errorcall(R_NilValue, "chain: cannot be used from within its own f or g");
  return pointer;
}

/* Makes `call`, which uses `own` and no function of R's, and sets `status`. */
#define WITH_CHAIN(chain, call)                                                                                        \
  csample_chain *own = idle(chain);                                                                                    \
  *busy_flag(chain) = TRUE;                                                                                            \
  const csample_status status = (call);                                                                                \
  *busy_flag(chain) = FALSE

static csample_role role_of(SEXP is_g) { return Rf_asLogical(is_g) ? CSAMPLE_G : CSAMPLE_F; }

SEXP r_chain(SEXP problem, SEXP options) {
  const csample_problem *law = pointer_of(problem, PROBLEM);
  const csample_options *settings = pointer_of(options, OPTIONS);
  SEXP kept = PROTECT(Rf_allocVector(VECSXP, KEPT));
  SET_VECTOR_ELT(kept, FUNCTIONS_OF_F, CAR(R_ExternalPtrProtected(problem)));
  SET_VECTOR_ELT(kept, FUNCTIONS_OF_G, CADR(R_ExternalPtrProtected(problem)));
  SET_VECTOR_ELT(kept, ADDITIONS, CDDR(R_ExternalPtrProtected(problem)));
  SET_VECTOR_ELT(kept, PROGRESS, R_ExternalPtrProtected(options));
  SET_VECTOR_ELT(kept, IS_BUSY, Rf_allocVector(LGLSXP, 1));
  SEXP handle = PROTECT(new_handle(CHAIN, kept));
  *busy_flag(handle) = FALSE;
  FILL(handle, csample_chain, csample_chain_new(law, settings, &made));
  UNPROTECT(2);
  return handle;
}

SEXP r_chain_position(SEXP chain) {
  const csample_chain *own = idle(chain);
  const size_t width = csample_chain_width(own);
  SEXP x = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)width));
  check(csample_chain_position(own, REAL(x), width));
  UNPROTECT(1);
  return x;
}

SEXP r_chain_step(SEXP chain, SEXP steps) {
  const size_t count = size(steps);
  WITH_CHAIN(chain, csample_chain_step(own, count));
  check(status);
  return r_chain_position(chain);
}

SEXP r_chain_set_position(SEXP chain, SEXP x) {
  const double *point = REAL(x);
  const size_t width = (size_t)XLENGTH(x);
  WITH_CHAIN(chain, csample_chain_set_position(own, point, width));
  check(status);
  return R_NilValue;
}

/* The chain keeps the R functions behind any operator among the changes. */
static const csample_params *kept_changes(SEXP chain, SEXP params) {
  const csample_params *changes = pointer_of(params, PARAMS);
  SEXP operators = R_ExternalPtrProtected(params);
  if (!Rf_isNull(operators)) {
    idle(chain);
    SEXP kept = R_ExternalPtrProtected(chain);
    SET_VECTOR_ELT(kept, ADDITIONS, Rf_cons(operators, VECTOR_ELT(kept, ADDITIONS)));
  }
  return changes;
}

SEXP r_chain_set(SEXP chain, SEXP is_g, SEXP params) {
  const csample_role role = role_of(is_g);
  const csample_params *changes = kept_changes(chain, params);
  WITH_CHAIN(chain, csample_chain_set(own, role, changes));
  check(status);
  return R_NilValue;
}

SEXP r_chain_set_penalty(SEXP chain, SEXP place, SEXP params) {
  const size_t index = size(place);
  const csample_params *changes = kept_changes(chain, params);
  WITH_CHAIN(chain, csample_chain_set_penalty(own, index, changes));
  check(status);
  return R_NilValue;
}

SEXP r_chain_set_constraints(SEXP chain, SEXP params) {
  const csample_params *changes = kept_changes(chain, params);
  WITH_CHAIN(chain, csample_chain_set_constraints(own, changes));
  check(status);
  return R_NilValue;
}

SEXP r_chain_set_vector(SEXP chain, SEXP is_g, SEXP name, SEXP values) {
  const csample_role role = role_of(is_g);
  const char *parameter = text(name);
  const double *entries = REAL(values);
  const size_t len = (size_t)XLENGTH(values);
  WITH_CHAIN(chain, csample_chain_set_vector(own, role, parameter, entries, len));
  check(status);
  return R_NilValue;
}

SEXP r_chain_replace(SEXP chain, SEXP f, SEXP g) {
  const csample_potential *potential = pointer_or_null(f, POTENTIAL);
  const csample_rgo *rgo = pointer_or_null(g, RGO);
  WITH_CHAIN(chain, csample_chain_replace(own, potential, rgo));
  SEXP kept = R_ExternalPtrProtected(chain);
  if (status == CSAMPLE_OK && potential) SET_VECTOR_ELT(kept, FUNCTIONS_OF_F, R_ExternalPtrProtected(f));
  if (status == CSAMPLE_OK && rgo) SET_VECTOR_ELT(kept, FUNCTIONS_OF_G, R_ExternalPtrProtected(g));
  check(status);
  return R_NilValue;
}

SEXP r_chain_refresh(SEXP chain) {
  WITH_CHAIN(chain, csample_chain_refresh(own));
  check(status);
  return R_NilValue;
}

SEXP r_chain_warnings(SEXP chain) {
  WITH_CHAIN(chain, csample_chain_check(own));
  check(status);
  return last_warnings();
}

SEXP r_chain_save(SEXP chain) {
  const uint8_t *bytes = NULL;
  size_t len = 0;
  check(csample_chain_save(idle(chain), &bytes, &len));
  SEXP saved = Rf_allocVector(RAWSXP, (R_xlen_t)len);
  memcpy(RAW(saved), bytes, len);
  return saved;
}

SEXP r_chain_restore(SEXP chain, SEXP saved) {
  const uint8_t *bytes = RAW(saved);
  const size_t len = (size_t)XLENGTH(saved);
  bool is_exact = false;
  WITH_CHAIN(chain, csample_chain_restore(own, bytes, len, &is_exact));
  check(status);
  return Rf_ScalarLogical(is_exact);
}
