/* A lasso with an intercept, standardised columns and unknown sigma and lambda.
 * Usage: lasso term|oracle|regression. Reads data.f64, and writes c.npy. */
#include "require.h"

enum { ROWS = 12, DIM = 3, DRAWS = 10000 };
static struct {
  double design[ROWS][DIM], response[ROWS];
} data;

static int squares(void *user, size_t dim, const double *x, double *value, double *gradient) {
  (void)user;
  *value = 0;
  memset(gradient, 0, dim * sizeof *gradient);
  for (size_t row = 0; row < ROWS; row++) {
    double residual = -data.response[row];
    for (size_t j = 0; j < dim; j++) residual += data.design[row][j] * x[j];
    for (size_t j = 0; j < dim; j++) gradient[j] += data.design[row][j] * residual;
    *value += residual * residual / 2;
  }
  return 0;
}

static int absolute(void *user, size_t coordinate, double x, double *value, double *slope) {
  (void)user, (void)coordinate;
  *value = fabs(x);
  *slope = x < 0 ? -1 : 1;
  return 0;
}

static double log_normal_tail(double z) {
  /* Beyond this erfc underflows, and the first term of Mills' ratio serves. */
  if (z > 35) return -z * z / 2 - log(z * sqrt(2 * M_PI));
  return log(erfc(z / M_SQRT2) / 2);
}

/* The oracle of l1: a side by its mass, and then a truncated normal. */
static int draw_l1(void *user, size_t dim, double lambda, const double *v, csample_rng *rng, double *x) {
  (void)user;
  const double sd = sqrt(lambda);
  for (size_t i = 0; i < dim; i++) {
    const double log_right = log_normal_tail((lambda - v[i]) / sd) - v[i];
    const double log_left = log_normal_tail((lambda + v[i]) / sd) + v[i];
    const double side = csample_rng_uniform(rng) * (1 + exp(log_left - log_right)) < 1 ? 1 : -1;
    x[i] = side * csample_rng_truncated_normal(rng, side * v[i] - lambda, sd, 0, INFINITY);
  }
  return 0;
}

static int l1(void *user, size_t dim, const double *x, double *value) {
  (void)user;
  *value = 0;
  for (size_t i = 0; i < dim; i++) *value += fabs(x[i]);
  return 0;
}

static csample_problem *from_callbacks(const char *route, const csample_params *params) {
  csample_potential *f;
  csample_rgo *g;
  csample_problem *problem;
  if (!strcmp(route, "term")) {
    OK(csample_potential_from_rows(params, NULL, NULL, &f));
    OK(csample_rgo_from_term(DIM, absolute, NULL, NULL, NULL, &g));
  } else {
    OK(csample_potential_new(DIM, squares, NULL, &f));
    OK(csample_potential_set_linear_predictor(f, params, NULL));
    OK(csample_rgo_new(DIM, draw_l1, NULL, &g));
    OK(csample_rgo_set_value(g, l1));
    OK(csample_rgo_set_homogeneity(g, 1));
  }
  OK(csample_problem_new_regression(f, g, true, true, &problem));
  OK(csample_problem_set_sigma_prior(problem, 0, 0, true));
  OK(csample_problem_set_lambda_prior(problem, 2, 0.5, false));
  return problem;
}

static csample_problem *from_defaults(const csample_params *params) {
  csample_regression *regression;
  csample_problem *problem;
  OK(csample_regression_new(&regression));
  OK(csample_problem_from_data(regression, params, &problem));
  return problem;
}

int main(int argc, char **argv) {
  REQUIRE(argc == 2);
  FILE *file = fopen("data.f64", "rb");
  REQUIRE(file && fread(&data, sizeof data, 1, file) == 1);
  csample_params *params;
  OK(csample_params_new(&params));
  OK(csample_params_set_matrix(params, "design", data.design[0], ROWS, DIM, DIM, 1));
  OK(csample_params_set_vector(params, "response", data.response, ROWS));
  const char *route = argv[1];
  const csample_problem *problem =
      strcmp(route, "regression") ? from_callbacks(route, params) : from_defaults(params);
  csample_result *result;
  OK(csample_run(problem, four_chains("auto", 2), DRAWS, &result));
  OK(csample_result_write(result, "c.npy", NULL));
  return 0;
}
