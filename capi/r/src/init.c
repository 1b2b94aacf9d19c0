/* Registers the entry points. */
#include "glue.h"
#include <R_ext/Rdynload.h>

/* C lets any function pointer pass through this type without a warning. */
typedef void (*any_function)(void);
#define REGISTER(name, arguments, count) {#name, (DL_FUNC)(any_function)r_##name, count},

void R_init_csample(DllInfo *library) {
  static const R_CallMethodDef methods[] = {ENTRY_POINTS(REGISTER){NULL, NULL, 0}};
  R_registerRoutines(library, NULL, methods, NULL, NULL);
  R_useDynamicSymbols(library, FALSE);
  R_forceSymbols(library, TRUE);
  init_callbacks();
}
