/* A plugin with f(x) = |x|^2 / 2 and g = 0. Compiled with -DFAULT=..., it has that one fault. */
#include <csample_plugin.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

enum { NONE, BIAS, PROX, GRADIENT, CRASH, HANG, VERSION, WIDE, WIDE_WITHOUT_VALUE, MISSPELT, MISSPELT_DRAW, EAGER,
       OWN_GENERATOR, SHARED_BUFFER };
static const int fault = FAULT;

static int draw(void *state, size_t dim, double lambda, const double *v, csample_rng *rng, double *x) {
  if (fault == CRASH) raise(SIGSEGV);
  if (fault == HANG) pause();
  if (fault == WIDE || fault == WIDE_WITHOUT_VALUE) lambda *= 1.01;
  if (fault == OWN_GENERATOR) {
    for (size_t i = 0; i < dim; i++) x[i] = v[i] + sqrt(-2 * lambda * log(1 - drand48())) * cos(2 * M_PI * drand48());
    return 0;
  }
  if (fault == SHARED_BUFFER) {
    static volatile double noise[16];
    for (size_t i = 0; i < dim; i++) noise[i] = csample_next_normal(rng);
    for (size_t i = 0; i < dim; i++) x[i] = v[i] + sqrt(lambda) * noise[i];
    return 0;
  }
  for (size_t i = 0; i < dim; i++) x[i] = v[i] + sqrt(lambda) * (csample_next_normal(rng) + (fault == BIAS ? 0.04 : 0));
  return state != NULL;
}

static int value(void *state, size_t dim, const double *x, double *out) {
  *out = 0;
  return state || !dim || !x;
}

static int prox(void *state, size_t dim, const double *lambda, const double *v, double *x) {
  for (size_t i = 0; i < dim; i++) x[i] = v[i] * (fault == PROX ? 0.99 : 1);
  return state || !lambda;
}

static int bowl(void *state, size_t dim, const double *x, double *out, double *gradient) {
  *out = 0;
  for (size_t i = 0; i < dim; i++) {
    *out += x[i] * x[i] / 2;
    gradient[i] = x[i] * (fault == GRADIENT ? 1.01 : 1);
  }
  return state != NULL;
}

static double yes(void *state) { return !state; }

static csample_function ability(void *state, const char *name) {
  (void)state;
  if (!strcmp(name, "thread_safe") && fault == SHARED_BUFFER) return CSAMPLE_ABILITY(yes);
  if (!strcmp(name, fault == MISSPELT_DRAW ? "sample" : "draw")) return CSAMPLE_ABILITY(draw);
  if (!strcmp(name, "value") && fault != WIDE_WITHOUT_VALUE) return CSAMPLE_ABILITY(value);
  if (!strcmp(name, fault == MISSPELT ? "porx" : "prox")) return CSAMPLE_ABILITY(prox);
  return !strcmp(name, "value_and_gradient") || fault == EAGER ? CSAMPLE_ABILITY(bowl) : NULL;
}

static int create(void *user, const csample_arguments *arguments, csample_object *out) {
  *out = (csample_object){user, ability, NULL};
  return !arguments;
}

const csample_plugin *csample_plugin_entry(void) {
  static const csample_kind kinds[] = {{"bowl", "", CSAMPLE_F, NULL, 0, NULL, create}, {"nothing", "", CSAMPLE_G, NULL, 0, NULL, create}};
  static const csample_plugin plugin = {CSAMPLE_ABI_VERSION + (FAULT == VERSION), kinds, 2};
  return &plugin;
}
