/* Inline helpers for C and C++ plugins, which link nothing from csample. docs/plugins.md is the guide. */
#ifndef CSAMPLE_PLUGIN_H
#define CSAMPLE_PLUGIN_H

#include "csample.h"

#include <math.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The one symbol that a plugin defines. */
#if defined(_WIN32)
__declspec(dllexport)
#elif defined(__GNUC__)
__attribute__((visibility("default")))
#endif
const csample_plugin *csample_plugin_entry(void);

#ifdef __cplusplus
}
#endif

/* A function as csample_object's `ability` returns it. */
#define CSAMPLE_ABILITY(function) ((csample_function)(function))

static inline double csample_next_in_pool(csample_rng *rng, size_t pool) {
  if (rng->left[pool] == 0) rng->refill(rng, pool);
  return rng->pools[pool][--rng->left[pool]];
}

/* Uniform on the open interval (0, 1). */
static inline double csample_next_uniform(csample_rng *rng) { return csample_next_in_pool(rng, 0); }

/* Standard normal. */
static inline double csample_next_normal(csample_rng *rng) { return csample_next_in_pool(rng, 1); }

/* Exponential with mean 1. */
static inline double csample_next_exponential(csample_rng *rng) { return csample_next_in_pool(rng, 2); }

/* How far a standard normal lies above `bound`, given that it does (Robert 1995). NaN only if `bound` is. */
static inline double csample_next_excess(csample_rng *rng, double bound) {
  const double gap = 2 / (hypot(bound, 2) + bound);
  for (int tries = 0; tries < 500; tries++) {
    const double excess = bound < 0 ? csample_next_normal(rng) - bound : csample_next_exponential(rng) / (bound + gap);
    if (bound < 0 ? excess >= 0 : 2 * csample_next_exponential(rng) >= (excess - gap) * (excess - gap)) return excess;
  }
  return NAN;
}

/* Entry i of a vector argument, which the user may have given as one number. */
static inline double csample_entry(const csample_array *array, size_t i) {
  return array->values[array->layout == CSAMPLE_LAYOUT_NUMBER ? 0 : i];
}

/* What `create` returns to refuse its arguments. The message should start with the parameter's name. */
static inline int csample_refuse(const csample_arguments *arguments, const char *message) {
  snprintf(arguments->error, arguments->error_size, "%s", message);
  return -1;
}

#endif
