/* g(x) = weight * sum of x[i] * (tau - (x[i] < 0)): the quantile loss, or an asymmetric Laplace prior.
 * cc -O2 -shared -fPIC $(pkg-config --cflags csample) quantile_loss.c -o quantile_loss.so -lm */
#include <csample_plugin.h>
#include <stdlib.h>
#include <string.h>

typedef struct { double right, left; } Slopes;

/* log of the integral of exp(-t^2/2 - a t) over t > 0, less a constant. Far out, by Laplace's continued fraction. */
static double log_mass(double a) {
  if (a < 8) return a * a / 2 + log(erfc(a / sqrt(2)));
  double fraction = a;
  for (int k = 20; k > 0; k--) fraction = a + k / fraction;
  return -log(fraction * sqrt(acos(0)));
}

/* Each side of the kink is a truncated normal: choose one by its mass, then draw within it. */
static int draw(void *state, size_t dim, double lambda, const double *v, csample_rng *rng, double *x) {
  const Slopes *slopes = state;
  const double sd = sqrt(lambda);
  for (size_t i = 0; i < dim; i++) {
    const double right = slopes->right * sd - v[i] / sd, left = slopes->left * sd + v[i] / sd;
    const bool goes_right = csample_next_uniform(rng) * (1 + exp(log_mass(left) - log_mass(right))) < 1;
    x[i] = (goes_right ? sd : -sd) * csample_next_excess(rng, goes_right ? right : left);
  }
  return 0;
}

/* `draw` is enough to sample. The rest are optional, and each opens a faster method. */
static int draw_block(void *state, size_t block, size_t size, const csample_width *width, const double *v,
                      csample_rng *rng, double *x) {
  (void)block;
  return draw(state, size, width->lambda, v, rng, x);
}

static int blocks(void *state, size_t dim, size_t *labels) {
  (void)state;
  for (size_t i = 0; i < dim; i++) labels[i] = i;
  return 0;
}

static int value(void *state, size_t dim, const double *x, double *out) {
  const Slopes *slopes = state;
  *out = 0;
  for (size_t i = 0; i < dim; i++) *out += x[i] * (x[i] < 0 ? -slopes->left : slopes->right);
  return 0;
}

static int prox(void *state, size_t dim, const double *lambda, const double *v, double *x) {
  const Slopes *s = state;
  for (size_t i = 0; i < dim; i++) x[i] = fmax(v[i] - lambda[i] * s->right, 0) + fmin(v[i] + lambda[i] * s->left, 0);
  return 0;
}

static double yes(void *state) { return state != NULL; }

static csample_function ability(void *state, const char *name) {
  (void)state;
  if (!strcmp(name, "draw")) return CSAMPLE_ABILITY(draw);
  if (!strcmp(name, "draw_block")) return CSAMPLE_ABILITY(draw_block);
  if (!strcmp(name, "blocks")) return CSAMPLE_ABILITY(blocks);
  if (!strcmp(name, "value")) return CSAMPLE_ABILITY(value);
  if (!strcmp(name, "prox")) return CSAMPLE_ABILITY(prox);
  return !strcmp(name, "thread_safe") ? CSAMPLE_ABILITY(yes) : NULL;
}

static int create(void *user, const csample_arguments *arguments, csample_object *out) {
  (void)user;
  const double weight = csample_entry(arguments->values[0], 0), tau = csample_entry(arguments->values[1], 0);
  if (!(weight >= 0 && isfinite(weight))) return csample_refuse(arguments, "weight: must be finite and not negative");
  if (!(tau >= 0 && tau <= 1)) return csample_refuse(arguments, "tau: must be between 0 and 1");
  Slopes *slopes = malloc(sizeof *slopes);
  if (!slopes) return csample_refuse(arguments, "out of memory");
  *slopes = (Slopes){weight * tau, weight * (1 - tau)};
  *out = (csample_object){slopes, ability, free};
  return 0;
}

const csample_plugin *csample_plugin_entry(void) {
  static const double examples[] = {3, 0.2};
  static const csample_parameter parameters[] = {
      {"weight", "the factor on the loss", CSAMPLE_SHAPE_NUMBER, CSAMPLE_REQUIRED, 0, &examples[0], 1},
      {"tau", "the quantile", CSAMPLE_SHAPE_NUMBER, CSAMPLE_DEFAULTED, 0.5, &examples[1], 1},
  };
  static const csample_kind kind = {
      "quantile-loss", "weight * sum of x[i] * (tau - (x[i] < 0))", CSAMPLE_G, parameters, 2, NULL, create};
  static const csample_plugin plugin = {CSAMPLE_ABI_VERSION, &kind, 1};
  return &plugin;
}
