/* Makes one call on an f that may be wrong, and prints its error and its warnings. Usage: mistakes F CALL METHOD SEED. */
#include "require.h"

enum { CHAINS = 4, DRAWS = 1000, MOST_DIM = 3 };

/* One coordinate's share of f. */
typedef struct {
  double value, slope;
} Tangent;

static Tangent bowl(double x) { return (Tangent){(x - 1) * (x - 1) / 2, x - 1}; }
static Tangent log_cosh(double x) { return (Tangent){fabs(x - 1) + log1p(exp(-2 * fabs(x - 1))), tanh(x - 1)}; }
static Tangent far_and_narrow(double x) { return (Tangent){1e9 + 1e6 * pow(x - 1e3, 2) / 2, 1e6 * (x - 1e3)}; }
static Tangent huber(double x) { return (Tangent){fabs(x) < 1 ? x * x / 2 : fabs(x) - 0.5, fmax(-1, fmin(x, 1))}; }
static Tangent single_precision(double x) { return (Tangent){(float)bowl(x).value, (float)bowl(x).slope}; }
static Tangent doubled(double x) { return (Tangent){bowl(x).value, 2 * bowl(x).slope}; }
static Tangent flipped(double x) { return (Tangent){bowl(x).value, -bowl(x).slope}; }
static Tangent shifted(double x) { return (Tangent){bowl(x).value, x - 1.1}; }
static Tangent forgotten_term(double x) { return (Tangent){bowl(x).value + log_cosh(x + 1).value, bowl(x).slope}; }
static Tangent softplus(double x) { return (Tangent){fmax(-x, 0) + log1p(exp(-fabs(x))), -1 / (1 + exp(x))}; }
static Tangent two_wells(double x) { return (Tangent){pow(x * x - 36, 2) / 40, x * (x * x - 36) / 10}; }

typedef struct {
  const char *name;
  Tangent (*term)(double);
  size_t dim;
  /* The quadratic that f declares, if `hessian` is not 0. */
  double hessian, linear;
} Case;

static Case cases[] = {
    {"bowl", bowl, 3, 0, 0},
    {"log-cosh", log_cosh, 3, 0, 0},
    {"far-and-narrow", far_and_narrow, 3, 0, 0},
    {"huber", huber, 3, 0, 0},
    {"single-precision", single_precision, 3, 0, 0},
    {"doubled", doubled, 3, 0, 0},
    {"flipped", flipped, 3, 0, 0},
    {"shifted", shifted, 3, 0, 0},
    {"forgotten-term", forgotten_term, 3, 0, 0},
    {"softplus", softplus, 1, 0, 0},
    {"two-wells", two_wells, 1, 0, 0},
    {"right-quadratic", bowl, 3, 1, 1},
    {"wrong-hessian", bowl, 3, 1.05, 1},
    {"wrong-linear", bowl, 3, 1, 1.05},
    {"no-quadratic", log_cosh, 3, 1, 1},
};

static int sum_of_terms(void *user, size_t dim, const double *x, double *value, double *gradient) {
  const Case *own = user;
  *value = 0;
  for (size_t i = 0; i < dim; i++) {
    const Tangent tangent = own->term(x[i]);
    *value += tangent.value;
    gradient[i] = tangent.slope;
  }
  return 0;
}

static csample_potential *potential(const char *name) {
  Case *own = NULL;
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    if (!strcmp(cases[i].name, name)) own = &cases[i];
  }
  REQUIRE(own);
  csample_potential *f;
  OK(csample_potential_new(own->dim, sum_of_terms, own, &f));
  if (own->hessian != 0) {
    csample_params *quadratic = one_number("hessian", own->hessian);
    OK(csample_params_set_number(quadratic, "linear", own->linear));
    OK(csample_potential_set_quadratic(f, quadratic));
  }
  return f;
}

static csample_status make_call(const char *call, const csample_potential *f, const csample_options *options) {
  static double out[CHAINS * DRAWS * MOST_DIM];
  const size_t dim = csample_potential_dim(f);
  const csample_rgo *g = registered_g("zero", dim, NULL);
  const csample_problem *problem = problem_of(f, g);
  csample_chain *chain;
  if (!strcmp(call, "sample")) return csample_sample(f, g, options, DRAWS, out, CHAINS * DRAWS * dim);
  if (!strcmp(call, "mode")) return csample_mode(problem, out, dim);
  if (!strcmp(call, "evidence")) return csample_evidence(problem, options, 0.1, 1, out);
  if (!strcmp(call, "chain")) return csample_chain_new(problem, options, &chain);
  REQUIRE(!strcmp(call, "run"));
  csample_result *result;
  const csample_status status = csample_run(problem, options, DRAWS, &result);
  for (size_t i = 0; csample_result_warning(result, i); i++) printf("warning: %s\n", csample_result_warning(result, i));
  return status;
}

int main(int argc, char **argv) {
  REQUIRE(argc == 5);
  const csample_potential *f = potential(argv[1]);
  const csample_status status = make_call(argv[2], f, four_chains(argv[3], atoi(argv[4])));
  if (status != CSAMPLE_OK) printf("error: %s\n", csample_last_error());
  for (size_t i = 0; csample_last_warning(i); i++) printf("warning: %s\n", csample_last_warning(i));
  return 0;
}
