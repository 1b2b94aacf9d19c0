/* A convex set with no oracle: the sum of (x[i] / axes[i])^2 is at most 1.
 * cc -O2 -shared -fPIC $(pkg-config --cflags csample) ellipse.c -o ellipse.so -lm */
#include <csample_plugin.h>

static double inner(const double *axes, size_t dim, const double *a, const double *b) {
  double sum = 0;
  for (size_t i = 0; i < dim; i++) sum += (a[i] / axes[i]) * (b[i] / axes[i]);
  return sum;
}

/* This is enough to sample. A convex function would give "value" and "subgradient" instead. */
static int contains(void *axes, size_t dim, const double *x, double *out) {
  *out = inner(axes, dim, x, x) <= 1;
  return 0;
}

/* This saves a search at each bounce. x is inside, and x + step is not. */
static int first_hit(void *state, size_t dim, const double *x, const double *step, double *time, double *normal) {
  const double *axes = state;
  const double a = inner(axes, dim, step, step), b = inner(axes, dim, x, step);
  const double room = fmax(1 - inner(axes, dim, x, x), 0);
  *time = (sqrt(b * b + a * room) - b) / a;
  for (size_t i = 0; i < dim; i++) normal[i] = (x[i] + *time * step[i]) / axes[i] / axes[i];
  return 0;
}

static double yes(void *state) {
  (void)state;
  return 1;
}

static csample_function ability(void *state, const char *name) {
  (void)state;
  if (!strcmp(name, "contains")) return CSAMPLE_ABILITY(contains);
  if (!strcmp(name, "first_hit")) return CSAMPLE_ABILITY(first_hit);
  if (!strcmp(name, "thread_safe")) return CSAMPLE_ABILITY(yes);
  return NULL;
}

static int create(void *user, const csample_arguments *arguments, csample_object *out) {
  (void)user;
  double *axes = malloc(arguments->dim * sizeof *axes);
  if (!axes) return csample_refuse(arguments, "out of memory");
  for (size_t i = 0; i < arguments->dim; i++) {
    axes[i] = csample_entry(arguments->values[0], i);
    if (!(axes[i] > 0 && isfinite(axes[i]))) {
      free(axes);
      return csample_refuse(arguments, "axes: must be positive and finite");
    }
  }
  *out = (csample_object){axes, ability, free};
  return 0;
}

const csample_plugin *csample_plugin_entry(void) {
  static const double example[] = {2, 0.5, 1};
  static const csample_parameter axes = {
      "axes", "half the width in each coordinate", CSAMPLE_SHAPE_PER_COORDINATE, CSAMPLE_REQUIRED, 0, example, 3};
  static const csample_kind kind = {"ellipse", "0 within an ellipsoid about 0", CSAMPLE_G, &axes, 1, NULL, create};
  static const csample_plugin plugin = {CSAMPLE_ABI_VERSION, &kind, 1};
  return &plugin;
}
