/* g(x) = the sum of Huber's function of each x[i]. From its value and slope, csample makes an exact oracle.
 * cc -O2 -shared -fPIC $(pkg-config --cflags csample) huber.c -o huber.so -lm */
#include <csample_plugin.h>

/* Any convex function of x will do. At a kink, any slope between those of its two sides. */
static int huber(void *data, size_t coordinate, double x, double *value, double *slope) {
  (void)coordinate;
  const double delta = *(const double *)data;
  *slope = fmax(-delta, fmin(x, delta));
  *value = *slope * (x - *slope / 2);
  return 0;
}

static int create(void *user, const csample_arguments *arguments, csample_object *out) {
  (void)user;
  const double delta = csample_entry(arguments->values[0], 0);
  if (!(delta > 0 && isfinite(delta))) return csample_refuse(arguments, "delta: must be positive and finite");
  return csample_term_object(arguments, huber, -INFINITY, INFINITY, &delta, sizeof delta, out);
}

const csample_plugin *csample_plugin_entry(void) {
  static const csample_parameter delta = {
      "delta", "where the square turns into a line", CSAMPLE_SHAPE_NUMBER, CSAMPLE_DEFAULTED, 1, NULL, 0};
  static const csample_kind kind = {"huber", "sum of Huber's function of x[i]", CSAMPLE_G, &delta, 1, NULL, create};
  static const csample_plugin plugin = {CSAMPLE_ABI_VERSION, &kind, 1};
  return &plugin;
}
