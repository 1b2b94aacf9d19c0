/* A plugin that calls its host's registry while it is being loaded. */
#include <csample_plugin.h>

static int draw(void *state, size_t dim, double lambda, const double *v, csample_rng *rng, double *x) {
  (void)state;
  for (size_t i = 0; i < dim; i++) x[i] = v[i] + sqrt(lambda) * csample_next_normal(rng);
  return 0;
}

static csample_function ability(void *state, const char *name) {
  (void)state;
  return strcmp(name, "draw") ? NULL : CSAMPLE_ABILITY(draw);
}

static int create(void *user, const csample_arguments *arguments, csample_object *out) {
  (void)arguments;
  *out = (csample_object){user, ability, NULL};
  return 0;
}

static void add_kind(const char *name) {
  if (csample_register_kind(&(csample_kind){name, "", CSAMPLE_G, NULL, 0, NULL, create}) != CSAMPLE_OK) abort();
}

__attribute__((constructor)) static void on_load(void) { add_kind("from-constructor"); }

const csample_plugin *csample_plugin_entry(void) {
  static const csample_kind kind = {"from-table", "", CSAMPLE_G, NULL, 0, NULL, create};
  static const csample_plugin plugin = {CSAMPLE_ABI_VERSION, &kind, 1};
  add_kind("from-entry");
  return &plugin;
}
