/* The kinds of the Rust plugin at the path ORIGINAL, as a C plugin, with "my-" before each kind's name and
 * "my_" before each parameter's. */
#include <csample_plugin.h>
#include <dlfcn.h>

/* A Rust plugin hands out its table through abi_stable 0.11. These mirror that crate's frozen layouts. */
typedef struct {
  uint64_t accessible_fields;
  const void *layout;
  const csample_plugin *(*entry)(void);
} RootModule;

typedef struct {
  uint8_t is_error;
  const RootModule *module;
  void *room_for_error[16];
} RootModuleResult;

typedef struct {
  char magic[32];
  uint32_t abi_major, abi_minor;
  void *constants[9];
  void *init_globals;
  void *cached_module[3];
  RootModuleResult (*constructor)(void);
} LibHeader;

static const csample_plugin *original_table(void) {
  void *library = dlopen(ORIGINAL, RTLD_NOW);
  const LibHeader *header = library ? dlsym(library, "_1as_0lib_1header_0root_bmodule_bloader") : NULL;
  if (!header || header->abi_major != 0 || header->abi_minor != 11) return NULL;
  const RootModuleResult root = header->constructor();
  return root.is_error ? NULL : root.module->entry();
}

/* A plugin's table lasts as long as the process, so nothing here is freed. */
static void *allocate(size_t size) {
  void *memory = malloc(size + 1);
  if (!memory) abort();
  return memory;
}

static const char *prefixed(const char *prefix, const char *name) {
  char *text = allocate(strlen(prefix) + strlen(name));
  return strcat(strcpy(text, prefix), name);
}

static csample_kind renamed(csample_kind kind) {
  csample_parameter *parameters = allocate(kind.parameter_count * sizeof *parameters);
  for (size_t i = 0; i < kind.parameter_count; i++) {
    parameters[i] = kind.parameters[i];
    parameters[i].name = prefixed("my_", parameters[i].name);
  }
  kind.name = prefixed("my-", kind.name);
  kind.parameters = parameters;
  return kind;
}

const csample_plugin *csample_plugin_entry(void) {
  static csample_plugin plugin;
  const csample_plugin *original = original_table();
  if (!original) return NULL;
  csample_kind *kinds = allocate(original->kind_count * sizeof *kinds);
  for (size_t i = 0; i < original->kind_count; i++) kinds[i] = renamed(original->kinds[i]);
  plugin = (csample_plugin){CSAMPLE_ABI_VERSION, kinds, original->kind_count};
  return &plugin;
}
