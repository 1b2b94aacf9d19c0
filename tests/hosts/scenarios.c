/* Sequences of calls in which a host could come to harm. Usage: scenarios NAME. Exits 0 if all holds. */
#include "require.h"

enum { CHAINS = 4, DRAWS = 1000 };
static double out[CHAINS * DRAWS];

static csample_potential *callback_f(size_t dim, csample_potential_fn function) {
  csample_potential *f;
  OK(csample_potential_new(dim, function, NULL, &f));
  return f;
}

static csample_potential *normal_about(double mean, size_t dim) {
  csample_params *params = one_number("precision", 1);
  csample_potential *f;
  OK(csample_params_set_number(params, "mean", mean));
  OK(csample_potential_from_registry("gaussian", dim, params, &f));
  return f;
}

static csample_chain *standard_chain(void) {
  csample_chain *chain;
  OK(csample_chain_new(problem_of(normal_about(0, 1), registered_g("box", 1, NULL)), four_chains("auto", 1), &chain));
  return chain;
}

static double after_steps(csample_chain *chain, size_t steps) {
  double x;
  OK(csample_chain_step(chain, steps));
  OK(csample_chain_position(chain, &x, 1));
  return x;
}

/* The mean of 2000 steps, once the chain has had time to arrive. */
static double mean_of(csample_chain *chain) {
  double total = 0;
  after_steps(chain, 200);
  for (int i = 0; i < 2000; i++) total += after_steps(chain, 1);
  return total / 2000;
}

static int gives_nan(void *user, size_t dim, const double *x, double *value, double *gradient) {
  (void)user, (void)dim, (void)x;
  *value = gradient[0] = NAN;
  return 0;
}

static int two_wells(void *user, size_t dim, const double *x, double *value, double *gradient) {
  (void)user, (void)dim;
  *value = pow(x[0] * x[0] - 36, 2) / 40;
  gradient[0] = x[0] * (x[0] * x[0] - 36) / 10;
  return 0;
}

static int positive(void *user, size_t dim, double lambda, const double *v, csample_rng *rng, double *x) {
  (void)user;
  for (size_t i = 0; i < dim; i++) x[i] = csample_rng_truncated_normal(rng, v[i], sqrt(lambda), 0, INFINITY);
  return 0;
}

static void failed_replace(void) {
  csample_chain *chain = standard_chain();
  csample_chain *twin = standard_chain();
  const csample_potential *good_f = normal_about(5, 1);
  const csample_rgo *good_g = registered_g("l1", 1, one_number("lambda", 3));
  const struct {
    const csample_potential *f;
    const csample_rgo *g;
  } pairs[] = {
      {good_f, registered_g("zero", 2, NULL)},
      {good_f, registered_g("box", 1, one_number("lower", 50))},
      {normal_about(5, 2), good_g},
      {callback_f(1, gives_nan), good_g},
  };
  for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++) {
    REQUIRE(csample_chain_replace(chain, pairs[i].f, pairs[i].g) != CSAMPLE_OK);
    REQUIRE(after_steps(chain, 20) == after_steps(twin, 20));
    /* A change by name builds from what the chain holds, and so would show a part that was swapped. */
    csample_chain *both[] = {chain, twin};
    for (size_t k = 0; k < 2; k++) {
      OK(csample_chain_set(both[k], CSAMPLE_F, one_number("precision", 2 + i)));
      OK(csample_chain_set(both[k], CSAMPLE_G, one_number("upper", 10 + i)));
    }
    REQUIRE(after_steps(chain, 20) == after_steps(twin, 20));
  }
}

static void names_after_replace(void) {
  csample_chain *chain = standard_chain();
  OK(csample_chain_replace(chain, normal_about(10, 1), NULL));
  REQUIRE(fabs(mean_of(chain) - 10) < 0.2);
  OK(csample_chain_set_vector(chain, CSAMPLE_F, "mean", (const double[]){20}, 1));
  OK(csample_chain_set(chain, CSAMPLE_G, one_number("lower", -100)));
  REQUIRE(fabs(mean_of(chain) - 20) < 0.2);

  /* Far from 0, l1 moves a standard normal by lambda. */
  OK(csample_chain_replace(chain, NULL, registered_g("l1", 1, one_number("lambda", 1))));
  REQUIRE(fabs(mean_of(chain) - 19) < 0.2);
  OK(csample_chain_set_vector(chain, CSAMPLE_G, "lambda", (const double[]){3}, 1));
  REQUIRE(fabs(mean_of(chain) - 17) < 0.2);

  csample_rgo *own;
  OK(csample_rgo_new(1, positive, NULL, &own));
  OK(csample_chain_replace(chain, NULL, own));
  REQUIRE(csample_chain_set(chain, CSAMPLE_G, one_number("lambda", 1)) == CSAMPLE_ERROR_UNSUPPORTED);
  OK(csample_chain_set_vector(chain, CSAMPLE_F, "mean", (const double[]){15}, 1));
  REQUIRE(fabs(mean_of(chain) - 15) < 0.2);
}

static int reentries[3];
enum { IN_CREATE, IN_ABILITY, IN_DESTROY };
static int create(void *user, const csample_arguments *arguments, csample_object *made);

/* Reads the registry, and writes to it. */
static void reenter(int place) {
  static int serial;
  char name[32];
  snprintf(name, sizeof name, "inner-%d", serial++);
  OK(csample_register_kind(&(csample_kind){name, "", CSAMPLE_G, NULL, 0, NULL, create}));
  csample_rgo_free(registered_g("orthant", 1, NULL));
  reentries[place]++;
}

static csample_function ability(void *state, const char *name) {
  (void)state;
  reenter(IN_ABILITY);
  return strcmp(name, "draw") ? NULL : CSAMPLE_ABILITY(positive);
}

static void destroy(void *state) {
  (void)state;
  reenter(IN_DESTROY);
}

static int create(void *user, const csample_arguments *arguments, csample_object *made) {
  (void)arguments;
  reenter(IN_CREATE);
  *made = (csample_object){user, ability, destroy};
  return 0;
}

static void reentrant_kind(void) {
  OK(csample_register_kind(&(csample_kind){"reentrant", "", CSAMPLE_G, NULL, 0, NULL, create}));
  csample_rgo_free(registered_g("reentrant", 1, NULL));
  REQUIRE(reentries[IN_CREATE] == 1 && reentries[IN_ABILITY] > 0 && reentries[IN_DESTROY] == 1);
  csample_problem *problem;
  csample_chain *chain;
  OK(csample_problem_load("problem.toml", &problem));
  OK(csample_chain_new(problem, four_chains("auto", 1), &chain));
  OK(csample_chain_set(chain, CSAMPLE_F, one_number("mean", 1)));
  REQUIRE(after_steps(chain, 10) >= 0 && reentries[IN_CREATE] > 1);
  csample_chain_free(chain);
  csample_problem_free(problem);
  REQUIRE(reentries[IN_DESTROY] == reentries[IN_CREATE]);
}

static void use_reentrant_plugin(void) {
  registered_g("from-constructor", 1, NULL);
  registered_g("from-entry", 1, NULL);
  registered_g("from-table", 1, NULL);
}

static void load_reentrant_plugin(void) {
  OK(csample_load_plugin("plugins/reentrant.so"));
  use_reentrant_plugin();
}

/* No chain crosses between the wells, so each shows where it began. */
static void init(void) {
  const csample_potential *f = callback_f(1, two_wells);
  const csample_rgo *zero = registered_g("zero", 1, NULL);
  csample_options *options = four_chains("auto", 1);
  const double starts[][CHAINS] = {{6, 6, 6, 6}, {-6, -6, -6, -6}, {6, -6, -6, 6}, {-5, -7, 5, -6}};
  for (size_t k = 0; k < sizeof starts / sizeof *starts; k++) {
    OK(csample_options_set_init(options, starts[k], CHAINS, 1));
    OK(csample_sample(f, zero, options, DRAWS, out, CHAINS * DRAWS));
    for (size_t i = 0; i < CHAINS * DRAWS; i++) REQUIRE(out[i] * starts[k][i / DRAWS] > 0);
    csample_chain *chain;
    OK(csample_chain_new(problem_of(f, zero), options, &chain));
    REQUIRE(after_steps(chain, 10) * starts[k][0] > 0);
  }
  FAILS(csample_sample(f, registered_g("orthant", 1, NULL), options, DRAWS, out, CHAINS * DRAWS), "init");
  OK(csample_options_set_init(options, starts[0], 1, 3));
  FAILS(csample_sample(f, zero, options, DRAWS, out, CHAINS * DRAWS), "init");
}

static void warnings_are_of_the_last_call(void) {
  const csample_potential *f = normal_about(0, 1);
  const csample_rgo *zero = registered_g("zero", 1, NULL);
  const csample_problem *problem = problem_of(f, zero);
  const csample_options *options = four_chains("auto", 1);
  csample_chain *chain = NULL;
  csample_result *result;
  for (int call = 0; call < 5; call++) {
    OK(csample_sample(f, zero, options, 10, out, CHAINS * 10));
    REQUIRE(csample_last_warning(0) && !csample_last_warning(100));
    if (call == 0) OK(csample_sample(f, zero, options, DRAWS, out, CHAINS * DRAWS));
    if (call == 1) OK(csample_run(problem, options, DRAWS, &result));
    if (call == 2) OK(csample_evidence(problem, options, 0.1, 0, out));
    if (call == 3) OK(csample_chain_new(problem, options, &chain));
    if (call == 4) OK(csample_chain_check(chain));
    REQUIRE(!csample_last_warning(0));
  }
}

/* Two coordinates with a correlation of 0.99. */
static int valley(void *user, size_t dim, const double *x, double *value, double *gradient) {
  (void)user, (void)dim;
  gradient[0] = 50 * x[0] - 49.5 * x[1];
  gradient[1] = 50 * x[1] - 49.5 * x[0];
  *value = (x[0] * gradient[0] + x[1] * gradient[1]) / 2;
  return 0;
}

static bool names_ability(const csample_rgo *g, const char *ability) {
  csample_result *result;
  OK(csample_run(problem_of(callback_f(2, valley), g), four_chains("auto", 1), DRAWS, &result));
  const char *note = csample_result_note(result);
  bool is_named = note && strstr(note, ability);
  for (size_t i = 0; csample_result_warning(result, i); i++) {
    if (strstr(csample_result_warning(result, i), ability)) is_named = true;
  }
  return is_named;
}

static void advice(void) {
  csample_rgo *g;
  OK(csample_rgo_new(2, positive, NULL, &g));
  REQUIRE(names_ability(g, "`bounds` and `flat`") && names_ability(g, "`quadratic`"));
  OK(csample_rgo_set_bounds(g, (const double[]){0, 0}, (const double[]){INFINITY, INFINITY}, 2, true));
  REQUIRE(!names_ability(g, "for want of an ability"));
}

int main(int argc, char **argv) {
  const struct {
    const char *name;
    void (*run)(void);
  } scenarios[] = {
      {"failed-replace", failed_replace},
      {"names-after-replace", names_after_replace},
      {"reentrant-kind", reentrant_kind},
      {"load-reentrant-plugin", load_reentrant_plugin},
      {"use-reentrant-plugin", use_reentrant_plugin},
      {"init", init},
      {"last-warnings", warnings_are_of_the_last_call},
      {"advice", advice},
  };
  REQUIRE(argc == 2);
  for (size_t i = 0; i < sizeof scenarios / sizeof *scenarios; i++) {
    if (strcmp(scenarios[i].name, argv[1])) continue;
    scenarios[i].run();
    return 0;
  }
  return 2;
}
