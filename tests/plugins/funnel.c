/* Neal's funnel, whose neck makes trajectories diverge: x[0] is N(0, 9), and the rest are N(0, exp(x[0])). */
#include <csample_plugin.h>
#include <math.h>
#include <string.h>

static int value_and_gradient(void *state, size_t dim, const double *x, double *value, double *gradient) {
  (void)state;
  const double precision = exp(-fmax(x[0], -300));
  *value = x[0] * x[0] / 18;
  gradient[0] = x[0] / 9;
  for (size_t i = 1; i < dim; i++) {
    *value += 0.5 * (x[0] + precision * x[i] * x[i]);
    gradient[0] += 0.5 * (1 - precision * x[i] * x[i]);
    gradient[i] = precision * x[i];
  }
  return 0;
}

static csample_function ability(void *state, const char *name) {
  (void)state;
  return !strcmp(name, "value_and_gradient") ? CSAMPLE_ABILITY(value_and_gradient) : NULL;
}

static int create(void *user, const csample_arguments *arguments, csample_object *out) {
  (void)user;
  (void)arguments;
  *out = (csample_object){NULL, ability, NULL};
  return 0;
}

const csample_plugin *csample_plugin_entry(void) {
  static const csample_kind kind = {"funnel", "Neal's funnel", CSAMPLE_F, NULL, 0, NULL, create};
  static const csample_plugin plugin = {CSAMPLE_ABI_VERSION, &kind, 1};
  return &plugin;
}
