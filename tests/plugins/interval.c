/* A box with parameter names of its own, and no abilities but "draw", "bounds" and "flat".
 * With -DFIRST_RELEASE it uses only what the first release's headers have. */
#include <csample_plugin.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  double low, high;
} Interval;

#ifdef FIRST_RELEASE
static double truncated_normal(csample_rng *rng, double mean, double sd, double low, double high) {
  if (mean - high > low - mean) return -truncated_normal(rng, -mean, sd, -high, -low);
  if (isinf(low)) return mean + sd * csample_next_normal(rng);
  const double depth = (low - mean) / sd;
  const double span = (high - low) / sd;
  const double peak = fmax(-depth, 0);
  const bool is_narrow = span * (1 + fmax(depth, 0)) < 1;
  for (;;) {
    const double t = is_narrow ? span * csample_next_uniform(rng) : csample_next_excess(rng, depth);
    const double rise = (t - peak) * (depth + (t + peak) / 2);
    if (!(is_narrow ? csample_next_exponential(rng) < rise : t > span)) return fmin(low + sd * t, high);
  }
}
#else
#define truncated_normal csample_next_truncated_normal
#endif

static int draw(void *state, size_t dim, double lambda, const double *v, csample_rng *rng, double *x) {
  const Interval *box = state;
  for (size_t i = 0; i < dim; i++) x[i] = truncated_normal(rng, v[i], sqrt(lambda), box[i].low, box[i].high);
  return 0;
}

static int bounds(void *state, size_t dim, double *lower, double *upper) {
  const Interval *box = state;
  for (size_t i = 0; i < dim; i++) {
    lower[i] = box[i].low;
    upper[i] = box[i].high;
  }
  return 0;
}

static double yes(void *state) { return state != NULL; }

static csample_function ability(void *state, const char *name) {
  (void)state;
  if (!strcmp(name, "draw")) return CSAMPLE_ABILITY(draw);
  if (!strcmp(name, "bounds")) return CSAMPLE_ABILITY(bounds);
  return !strcmp(name, "flat") ? CSAMPLE_ABILITY(yes) : NULL;
}

static int create(void *user, const csample_arguments *arguments, csample_object *out) {
  (void)user;
  Interval *box = calloc(arguments->dim, sizeof *box);
  if (!box) return csample_refuse(arguments, "out of memory");
  for (size_t i = 0; i < arguments->dim; i++) {
    box[i].low = csample_entry(arguments->values[0], i);
    box[i].high = csample_entry(arguments->values[1], i);
  }
  *out = (csample_object){box, ability, free};
  return 0;
}

const csample_plugin *csample_plugin_entry(void) {
  static const csample_parameter parameters[] = {
      {"low", "the least value", CSAMPLE_SHAPE_PER_COORDINATE, CSAMPLE_DEFAULTED, 0, NULL, 0},
      {"high", "the greatest value", CSAMPLE_SHAPE_PER_COORDINATE, CSAMPLE_DEFAULTED, 1, NULL, 0},
  };
  static const csample_kind kind = {"interval", "0 where low <= x <= high", CSAMPLE_G, parameters, 2, NULL, create};
  static const csample_plugin plugin = {CSAMPLE_ABI_VERSION, &kind, 1};
  return &plugin;
}
