/* The library's handles as external pointers, whose tag is their type. */
#include "glue.h"

static handle_type type_of(SEXP handle) { return (handle_type)Rf_asInteger(R_ExternalPtrTag(handle)); }

void release(SEXP handle) {
  void *pointer = R_ExternalPtrAddr(handle);
  R_ClearExternalPtr(handle);
  switch (type_of(handle)) {
  case PARAMS: csample_params_free(pointer); break;
  case OPTIONS: csample_options_free(pointer); break;
  case POTENTIAL: csample_potential_free(pointer); break;
  case RGO: csample_rgo_free(pointer); break;
  case PROBLEM: csample_problem_free(pointer); break;
  case RESULT: csample_result_free(pointer); break;
  case CHAIN: csample_chain_free(pointer); break;
  case REGRESSION: csample_regression_free(pointer); break;
  case TABLE: csample_frame_free(pointer); break;
  case OPERATOR: csample_operator_free(pointer); break;
  case NORMAL: csample_normal_free(pointer); break;
  }
}

SEXP new_handle(handle_type type, SEXP kept) {
  PROTECT(kept);
  SEXP tag = PROTECT(Rf_ScalarInteger(type));
  SEXP handle = PROTECT(R_MakeExternalPtr(NULL, tag, kept));
  R_RegisterCFinalizer(handle, release);
  UNPROTECT(3);
  return handle;
}

void *pointer_of(SEXP handle, handle_type type) {
  if (TYPEOF(handle) != EXTPTRSXP || type_of(handle) != type) {
    Rf_errorcall(R_NilValue, "this is not the csample object that the call needs");
  }
  void *pointer = R_ExternalPtrAddr(handle);
  if (pointer == NULL) {
    Rf_errorcall(R_NilValue, "an f, a g, a problem or a chain does not outlive its R process; make it again");
  }
  return pointer;
}

void *pointer_or_null(SEXP handle, handle_type type) { return Rf_isNull(handle) ? NULL : pointer_of(handle, type); }

/* R's collector does not see the library's memory, so the large handles of one call are freed at its end. */
SEXP r_release(SEXP handle) {
  if (TYPEOF(handle) == EXTPTRSXP) release(handle);
  return R_NilValue;
}
