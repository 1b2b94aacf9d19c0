/* Inline helpers for C and C++ plugins, which link nothing from csample. docs/plugins.md is the guide. */
#ifndef CSAMPLE_PLUGIN_H
#define CSAMPLE_PLUGIN_H

#include "csample.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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

/* Each envelope below accepts more than one proposal in four, so only NaN exhausts this. */
enum { CSAMPLE_MOST_PROPOSALS = 500 };

/* How far a standard normal lies above `bound`, given that it does (Robert 1995). NaN only if `bound` is. */
static inline double csample_next_excess(csample_rng *rng, double bound) {
  const double gap = 2 / (hypot(bound, 2) + bound);
  for (int tries = 0; tries < CSAMPLE_MOST_PROPOSALS; tries++) {
    if (bound < 0) {
      const double excess = csample_next_normal(rng) - bound;
      if (excess >= 0) return excess;
    } else {
      const double excess = csample_next_exponential(rng) / (bound + gap);
      if (2 * csample_next_exponential(rng) >= (excess - gap) * (excess - gap)) return excess;
    }
  }
  return NAN;
}

/* N(mean, sd^2) restricted to [lower, upper], exact in any tail and on any interval. Either bound may be infinite.
 * NaN unless the mean is finite, sd is positive and lower <= upper. */
static inline double csample_next_truncated_normal(csample_rng *rng, double mean, double sd, double lower,
                                                   double upper) {
  if (!(isfinite(mean) && sd > 0 && lower <= upper)) return NAN;
  /* A draw far from the mean keeps its precision as an offset from the nearer wall. */
  const bool is_lower_nearer = lower - mean >= mean - upper;
  const double wall = is_lower_nearer ? lower : upper;
  const double inward = is_lower_nearer ? sd : -sd;
  /* In standard deviations: how far that wall lies beyond the mean, the interval's length, and the mode's offset. */
  const double depth = (wall - mean) / inward;
  const double span = (upper - lower) / sd;
  const double peak = fmax(-depth, 0);
  if (span == 0 || depth == INFINITY) return wall;
  /* Across so short an interval the density changes little, and a uniform envelope fits. */
  const bool is_narrow = span * (fmax(depth, 0) + 1) < 1.5;
  for (int tries = 0; tries < CSAMPLE_MOST_PROPOSALS; tries++) {
    if (!is_narrow && depth < 0) {
      const double x = mean + sd * csample_next_normal(rng);
      if (lower <= x && x <= upper) return x;
      continue;
    }
    const double offset = is_narrow ? span * csample_next_uniform(rng) : csample_next_excess(rng, depth);
    const double rise = (offset - peak) * (depth + (offset + peak) / 2);
    const bool is_accepted = is_narrow ? csample_next_exponential(rng) >= rise : offset <= span;
    if (is_accepted) return fmin(fmax(wall + inward * offset, lower), upper);
  }
  return NAN;
}

/* The inverse Gaussian law (Michael, Schucany and Haas 1976), as a lasso's precisions have it. The mean may be infinite. */
static inline double csample_next_inverse_gaussian(csample_rng *rng, double mean, double shape) {
  const double normal = csample_next_normal(rng), ratio = shape / mean, spread = normal * normal / 2;
  const double root = ratio + spread + sqrt(spread * (spread + 2 * ratio));
  return csample_next_uniform(rng) * (root + ratio) <= root ? shape / root : shape * root / (ratio * ratio);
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

/* The state behind csample_term_object, and its abilities. */
typedef struct csample_term_state {
  csample_term_fn term;
  double lower, upper;
  void *data;
} csample_term_state;

static inline int csample_term_evaluate(void *state, size_t coordinate, double x, double *value, double *slope) {
  const csample_term_state *own = (const csample_term_state *)state;
  return own->term(own->data, coordinate, x, value, slope);
}

static inline int csample_term_bounds(void *state, size_t dim, double *lower, double *upper) {
  const csample_term_state *own = (const csample_term_state *)state;
  for (size_t i = 0; i < dim; i++) {
    lower[i] = own->lower;
    upper[i] = own->upper;
  }
  return 0;
}

static inline double csample_term_is_thread_safe(void *state) {
  (void)state;
  return 1;
}

static inline csample_function csample_term_ability(void *state, const char *name) {
  (void)state;
  if (!strcmp(name, "term")) return CSAMPLE_ABILITY(csample_term_evaluate);
  if (!strcmp(name, "bounds")) return CSAMPLE_ABILITY(csample_term_bounds);
  if (!strcmp(name, "thread_safe")) return CSAMPLE_ABILITY(csample_term_is_thread_safe);
  return NULL;
}

static inline void csample_term_destroy(void *state) {
  free(((csample_term_state *)state)->data);
  free(state);
}

/* What `create` returns to make g(x) the sum of a convex `term` over the coordinates, each within [lower, upper].
 * The `size` bytes at `data` are copied, and the copy is the term's first argument. Several threads may call the
 * term at once, so it must only read them. */
static inline int csample_term_object(const csample_arguments *arguments, csample_term_fn term, double lower,
                                      double upper, const void *data, size_t size, csample_object *out) {
  csample_term_state *state = (csample_term_state *)malloc(sizeof *state);
  void *copy = size ? malloc(size) : NULL;
  if (!state || (size && !copy)) {
    free(state);
    free(copy);
    return csample_refuse(arguments, "out of memory");
  }
  if (size) memcpy(copy, data, size);
  state->term = term;
  state->lower = lower;
  state->upper = upper;
  state->data = copy;
  out->state = state;
  out->ability = csample_term_ability;
  out->destroy = csample_term_destroy;
  return 0;
}

#endif
