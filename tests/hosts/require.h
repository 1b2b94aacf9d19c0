/* Assertions for the C hosts, and the few handles that most of them need. */
#include <csample_plugin.h>

#define REQUIRE(holds) \
  ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n%s\n", __LINE__, #holds, csample_last_error()), exit(1)))
#define OK(call) REQUIRE((call) == CSAMPLE_OK)
#define FAILS(call, words) REQUIRE((call) != CSAMPLE_OK && strstr(csample_last_error(), words))

static inline csample_options *four_chains(const char *method, uint64_t seed) {
  csample_options *options;
  OK(csample_options_new(&options));
  OK(csample_options_set_method(options, method));
  OK(csample_options_set_seed(options, seed));
  OK(csample_options_set_chains(options, 4));
  return options;
}

static inline csample_params *one_number(const char *name, double value) {
  csample_params *params;
  OK(csample_params_new(&params));
  OK(csample_params_set_number(params, name, value));
  return params;
}

static inline csample_rgo *registered_g(const char *kind, size_t dim, const csample_params *params) {
  csample_rgo *g;
  OK(csample_rgo_from_registry(kind, dim, params, &g));
  return g;
}

static inline csample_problem *problem_of(const csample_potential *f, const csample_rgo *g) {
  csample_problem *problem;
  OK(csample_problem_new(f, g, &problem));
  return problem;
}
