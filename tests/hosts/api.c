/* The C interface, call by call. Usage: api PROBLEM.toml RUST_PLUGIN. Writes c.npy, and exits 0 if all holds. */
#include <csample_plugin.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, csample_last_error()), exit(1)))
#define OK(call) REQUIRE((call) == CSAMPLE_OK)
#define FAILS(call, status, words) REQUIRE((call) == CSAMPLE_ERROR_##status && strstr(csample_last_error(), words))

static pthread_t caller;
static double centre, out[400];
static enum { RIGHT, GIVES_NAN, STOPS, POSITIVE_ONLY } behaviour;

static int bowl(void *user, size_t dim, const double *x, double *value, double *gradient) {
  REQUIRE(user == &centre && dim == 1 && pthread_equal(pthread_self(), caller));
  gradient[0] = x[0] - centre;
  *value = behaviour == GIVES_NAN ? NAN : gradient[0] * gradient[0] / 2;
  return behaviour == STOPS ? -7 : behaviour == POSITIVE_ONLY && x[0] < 0;
}

static int positive(void *user, size_t dim, double lambda, const double *v, csample_rng *rng, double *x) {
  for (size_t i = 0; i < dim; i++) x[i] = csample_rng_truncated_normal(rng, v[i], sqrt(lambda), 0, INFINITY);
  return user != NULL;
}

static int cancel(void *user, uint64_t done, uint64_t total) { return ++*(int *)user > 2 && done <= total; }

static csample_function ability(void *state, const char *name) {
  return !state && !strcmp(name, "draw") ? CSAMPLE_ABILITY(positive) : NULL;
}

static int create(void *user, const csample_arguments *arguments, csample_object *made) {
  *made = (csample_object){user, ability, NULL};
  return arguments->dim == 1 ? 0 : csample_refuse(arguments, "dim: must be 1");
}

static void statuses(const csample_potential *f, const csample_rgo *zero, const char *plugin) {
  csample_rgo *g;
  csample_options *options;
  int calls = 0;
  FAILS(csample_sample(NULL, zero, NULL, 10, out, 10), NULL, "f: is NULL");
  FAILS(csample_sample(f, zero, NULL, 10, NULL, 10), NULL, "out");
  FAILS(csample_sample(f, zero, NULL, 10, out, 11), LENGTH, "must have length 10");
  FAILS(csample_rgo_from_registry("orthat", 1, NULL, &g), INVALID, "did you mean `orthant`");
  REQUIRE(g == NULL);
  behaviour = GIVES_NAN;
  FAILS(csample_sample(f, zero, NULL, 10, out, 10), NOT_FINITE, "NaN");
  behaviour = STOPS;
  FAILS(csample_sample(f, zero, NULL, 10, out, 10), CALLBACK, "-7");

  OK(csample_options_new(&options));
  OK(csample_options_set_chains(options, 4));
  behaviour = POSITIVE_ONLY;
  OK(csample_sample(f, zero, options, 100, out, 400));
  for (size_t i = 0; i < 400; i++) REQUIRE(out[i] >= 0);
  behaviour = RIGHT;
  FAILS(csample_options_set(options, "thin", 0.5), INVALID, "whole number");
  OK(csample_options_set(options, "thin", 1e12));
  OK(csample_options_set_progress(options, cancel, &calls));
  FAILS(csample_sample(f, zero, options, 100, out, 400), CANCELLED, "cancelled");
  OK(csample_options_set_method(options, "gibbs"));
  FAILS(csample_sample(f, zero, options, 100, out, 400), UNSUPPORTED, "quadratic");
  csample_options_free(options);

  FAILS(csample_load_plugin("gone.so"), INVALID, "gone.so");
  OK(csample_load_plugin(plugin));
  FAILS(csample_rgo_from_registry("panics-at-once", 1, NULL, &g), PANIC, "no oracle today");
  OK(csample_rgo_from_registry("panics-later", 1, NULL, &g));
  FAILS(csample_sample(f, g, NULL, 10, out, 10), PANIC, "no draw today");
  csample_rgo_free(g);
}

static void own_kind_and_chain(const csample_potential *f) {
  const csample_kind kind = {"positive", "", CSAMPLE_G, NULL, 0, NULL, create};
  csample_rgo *g;
  csample_rng *rng;
  csample_problem *problem;
  csample_chain *chain, *twin;
  OK(csample_register_kind(&kind));
  FAILS(csample_register_kind(&kind), INVALID, "already");
  FAILS(csample_rgo_from_registry("positive", 2, NULL, &g), INVALID, "must be 1");
  OK(csample_rgo_from_registry("positive", 1, NULL, &g));
  OK(csample_rng_new(1, 0, &rng));
  OK(csample_rgo_draw(g, 1, (const double[]){-1e4}, 1, rng, out));
  REQUIRE(out[0] >= 0 && out[0] < 0.01);
  csample_rng_free(rng);

  csample_options *options;
  OK(csample_options_new(&options));
  OK(csample_options_set_seed(options, 1));
  OK(csample_problem_new(f, g, &problem));
  csample_rgo_free(g);
  OK(csample_chain_new(problem, options, &chain));
  OK(csample_chain_new(problem, options, &twin));
  csample_problem_free(problem);
  csample_options_free(options);
  FAILS(csample_chain_set_vector(chain, CSAMPLE_F, "mean", out, 1), UNSUPPORTED, "replace it");
  centre = 30;
  OK(csample_chain_refresh(chain));
  OK(csample_chain_step(chain, 500));

  const uint8_t *bytes;
  size_t len;
  bool is_exact;
  OK(csample_chain_save(chain, &bytes, &len));
  FAILS(csample_chain_restore(twin, bytes, len - 1, NULL), INVALID, "damaged");
  OK(csample_chain_restore(twin, bytes, len, &is_exact));
  csample_chain *both[] = {chain, twin};
  for (size_t i = 0; i < 2; i++) {
    OK(csample_chain_step(both[i], 20));
    OK(csample_chain_position(both[i], &out[i], 1));
    csample_chain_free(both[i]);
  }
  REQUIRE(is_exact && out[0] == out[1] && fabs(out[0] - 30) < 5);
}

static void problem_file(const char *path) {
  csample_problem *problem;
  csample_options *options;
  csample_result *result;
  size_t chains, draws, width;
  OK(csample_problem_load(path, &problem));
  OK(csample_mode(problem, out, csample_problem_dim(problem)));
  OK(csample_options_new(&options));
  OK(csample_options_set_seed(options, 7));
  OK(csample_options_set_chains(options, 4));
  OK(csample_run(problem, options, 20, &result));
  REQUIRE(csample_result_draws(result, &chains, &draws, &width) && chains == 4 && draws == 20);
  REQUIRE(!strcmp(csample_result_name(result, 2), "bmi") && !csample_result_name(result, width));
  REQUIRE(csample_result_warning(result, 0) && strcmp(csample_result_method(result), "auto"));
  OK(csample_result_summary(result, "mean", out, width));
  REQUIRE(fabs(out[2] - 520) < 60);
  OK(csample_result_write(result, "c.npy", NULL));
  csample_result_free(result);
  csample_options_free(options);
  csample_problem_free(problem);
}

int main(int argc, char **argv) {
  REQUIRE(argc == 3);
  caller = pthread_self();
  size_t count;
  OK(csample_kind_count(&count));
  for (size_t i = 0; i < count; i++) {
    const char *name;
    OK(csample_kind_describe(i, NULL, &name, NULL, NULL, NULL));
    puts(name);
  }
  csample_potential *f;
  csample_rgo *zero;
  OK(csample_potential_new(1, bowl, &centre, &f));
  OK(csample_potential_check(f));
  OK(csample_rgo_from_registry("zero", 1, NULL, &zero));
  statuses(f, zero, argv[2]);
  own_kind_and_chain(f);
  problem_file(argv[1]);
  csample_rgo_free(zero);
  csample_potential_free(f);
  csample_potential_free(NULL);
  return 0;
}
