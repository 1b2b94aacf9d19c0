/* An operator with no abilities but its products: each entry, plus `strength` times the one before. */
#include <csample_plugin.h>

static int multiply(void *state, size_t len, const double *x, size_t out_len, double *out) {
  (void)len;
  for (size_t i = 0; i < out_len; i++) out[i] = x[i] + (i > 0 ? *(double *)state * x[i - 1] : 0);
  return 0;
}

static int multiply_transposed(void *state, size_t len, const double *y, size_t out_len, double *out) {
  for (size_t i = 0; i < out_len; i++) out[i] = y[i] + (i + 1 < len ? *(double *)state * y[i + 1] : 0);
#ifdef WRONG_TRANSPOSE
  out[0] *= 2;
#endif
  return 0;
}

static csample_function ability(void *state, const char *name) {
  (void)state;
  if (!strcmp(name, "multiply")) return CSAMPLE_ABILITY(multiply);
  return !strcmp(name, "multiply_transposed") ? CSAMPLE_ABILITY(multiply_transposed) : NULL;
}

static int create(void *user, const csample_arguments *arguments, csample_object *out) {
  (void)user;
  double *strength = malloc(sizeof *strength);
  if (!strength) return csample_refuse(arguments, "out of memory");
  *strength = csample_entry(arguments->values[0], 0);
  *out = (csample_object){strength, ability, free};
  return 0;
}

const csample_plugin *csample_plugin_entry(void) {
  static const csample_parameter strength = {
      "strength", "the echo's share", CSAMPLE_SHAPE_NUMBER, CSAMPLE_DEFAULTED, 0.5, NULL, 0};
  static const csample_kind kind = {"echo", "x plus its echo", CSAMPLE_OPERATOR, &strength, 1, NULL, create};
  static const csample_plugin plugin = {CSAMPLE_ABI_VERSION, &kind, 1};
  return &plugin;
}
