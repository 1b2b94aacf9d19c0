/* A prior for `csample regress --prior own-lasso`: g(x) = lambda times the sum of |x[i]|, as a term and a scale mixture.
 * cc -O2 -shared -fPIC $(pkg-config --cflags csample) lasso.c -o lasso.so -lm */
#include <csample_plugin.h>

static int term(void *data, size_t coordinate, double x, double *value, double *slope) {
  (void)coordinate;
  *slope = copysign(*(const double *)data, x);
  *value = *slope * x;
  return 0;
}

/* Given x, the precision of each coordinate is inverse Gaussian (Park and Casella 2008). */
static int scale_mixture(void *state, size_t dim, const double *x, csample_rng *rng, double *tau) {
  const double lambda = *(const double *)((const csample_term_state *)state)->data;
  for (size_t i = 0; i < dim; i++) tau[i] = csample_next_inverse_gaussian(rng, lambda / fabs(x[i]), lambda * lambda);
  return 0;
}

static double degree(void *state) {
  (void)state;
  return 1;
}

static csample_function ability(void *state, const char *name) {
  if (!strcmp(name, "scale_mixture")) return CSAMPLE_ABILITY(scale_mixture);
  if (!strcmp(name, "homogeneity")) return CSAMPLE_ABILITY(degree);
  return csample_term_ability(state, name);
}

static int create(void *user, const csample_arguments *arguments, csample_object *out) {
  (void)user;
  const double lambda = csample_entry(arguments->values[0], 0);
  if (!(lambda > 0 && isfinite(lambda))) return csample_refuse(arguments, "lambda: must be positive and finite");
  const int status = csample_term_object(arguments, term, -INFINITY, INFINITY, &lambda, sizeof lambda, out);
  out->ability = ability;
  return status;
}

const csample_plugin *csample_plugin_entry(void) {
  static const double example = 2;
  static const csample_parameter lambda = {"lambda", "penalty", CSAMPLE_SHAPE_NUMBER, CSAMPLE_SCALE, 0, &example, 1};
  static const csample_kind kind = {"own-lasso", "lambda * sum of |x[i]|", CSAMPLE_G, &lambda, 1, NULL, create};
  static const csample_plugin plugin = {CSAMPLE_ABI_VERSION, &kind, 1};
  return &plugin;
}
