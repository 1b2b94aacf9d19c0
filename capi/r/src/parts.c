/* f and g. A handle keeps the list of R functions that is its `user` pointer. */
#include "glue.h"

static bool has(SEXP list, const char *name) { return !Rf_isNull(entry(list, name)); }

SEXP r_load_plugin(SEXP path) {
  check(csample_load_plugin(text(path)));
  return R_NilValue;
}

SEXP r_potential_of_kind(SEXP kind, SEXP dim, SEXP params) {
  SEXP handle = PROTECT(new_handle(POTENTIAL, R_ExternalPtrProtected(params)));
  FILL(handle, csample_potential,
       csample_potential_from_registry(text(kind), size(dim), pointer_of(params, PARAMS), &made));
  UNPROTECT(1);
  return handle;
}

SEXP r_potential_of_functions(SEXP functions, SEXP dim, SEXP declared) {
  /* A declared form may hold an operator, whose functions must outlive f. */
  SEXP kept = PROTECT(Rf_list2(functions, declared));
  SEXP handle = PROTECT(new_handle(POTENTIAL, kept));
  const csample_params *predictor = pointer_or_null(entry(declared, "linear_predictor"), PARAMS);
  const csample_params *quadratic = pointer_or_null(entry(declared, "quadratic"), PARAMS);
  const csample_row_loss_fn row_loss = has(functions, "row_loss") ? on_rows : NULL;
  if (has(functions, "f")) {
    FILL(handle, csample_potential, csample_potential_new(size(dim), on_potential, functions, &made));
    csample_potential *f = R_ExternalPtrAddr(handle);
    const double *constants = REAL(entry(declared, "constants"));
    check(csample_potential_set_constants(f, constants[0], constants[1], constants[2]));
    if (has(functions, "batch")) check(csample_potential_set_batch(f, on_batch));
    if (has(functions, "curvature")) check(csample_potential_set_curvature(f, on_curvature));
    if (quadratic) check(csample_potential_set_quadratic(f, quadratic));
    if (predictor) check(csample_potential_set_linear_predictor(f, predictor, row_loss));
  } else {
    FILL(handle, csample_potential, csample_potential_from_rows(predictor, row_loss, functions, &made));
  }
  UNPROTECT(2);
  return handle;
}

SEXP r_potential_dim(SEXP f) { return Rf_ScalarReal((double)csample_potential_dim(pointer_of(f, POTENTIAL))); }

SEXP r_rgo_of_kind(SEXP kind, SEXP dim, SEXP params) {
  SEXP handle = PROTECT(new_handle(RGO, R_ExternalPtrProtected(params)));
  FILL(handle, csample_rgo, csample_rgo_from_registry(text(kind), size(dim), pointer_of(params, PARAMS), &made));
  UNPROTECT(1);
  return handle;
}

static void add_abilities(csample_rgo *g, SEXP functions, SEXP blocks) {
  if (has(functions, "value")) check(csample_rgo_set_value(g, on_value));
  if (has(functions, "subgradient")) check(csample_rgo_set_subgradient(g, on_subgradient));
  if (has(functions, "prox")) check(csample_rgo_set_prox(g, on_prox));
  if (has(functions, "first_hit")) check(csample_rgo_set_first_hit(g, on_first_hit));
  if (!Rf_isNull(blocks)) check(csample_rgo_set_blocks(g, indices(blocks), (size_t)XLENGTH(blocks), on_block));
}

static csample_status make_rgo(size_t dim, SEXP functions, csample_rgo **made) {
  if (has(functions, "draw")) return csample_rgo_new(dim, on_draw, functions, made);
  if (has(functions, "value")) return csample_rgo_from_function(dim, on_value, functions, made);
  const csample_point_fn contains = has(functions, "contains") ? on_contains : NULL;
  return csample_rgo_from_set(dim, contains, has(functions, "project") ? on_project : NULL, functions, made);
}

/* `declared` has `lower` and `upper` in full. */
SEXP r_rgo_of_functions(SEXP functions, SEXP dim, SEXP declared) {
  SEXP handle = PROTECT(new_handle(RGO, functions));
  const double *lower = REAL(entry(declared, "lower")), *upper = REAL(entry(declared, "upper"));
  if (has(functions, "term")) {
    FILL(handle, csample_rgo, csample_rgo_from_term(size(dim), on_term, lower, upper, functions, &made));
  } else {
    FILL(handle, csample_rgo, make_rgo(size(dim), functions, &made));
    check(csample_rgo_set_indicator(R_ExternalPtrAddr(handle), Rf_asLogical(entry(declared, "indicator")) == TRUE));
    const bool is_flat = Rf_asLogical(entry(declared, "flat")) == TRUE;
    check(csample_rgo_set_bounds(R_ExternalPtrAddr(handle), lower, upper, size(dim), is_flat));
    add_abilities(R_ExternalPtrAddr(handle), functions, entry(declared, "blocks"));
  }
  if (has(functions, "scale_mixture")) check(csample_rgo_set_scale_mixture(R_ExternalPtrAddr(handle), on_mixture));
  if (has(declared, "homogeneity")) {
    check(csample_rgo_set_homogeneity(R_ExternalPtrAddr(handle), Rf_asReal(entry(declared, "homogeneity"))));
  }
  UNPROTECT(1);
  return handle;
}

SEXP r_verify(SEXP f, SEXP g) {
  check(Rf_isNull(f) ? csample_rgo_check(pointer_of(g, RGO)) : csample_potential_check(pointer_of(f, POTENTIAL)));
  return R_NilValue;
}
