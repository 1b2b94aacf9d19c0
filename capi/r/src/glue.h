/* Between R and libcsample. R's errors and interrupts are long jumps, so none may start while Rust is on the stack,
 * and whatever the library makes belongs to an R object before anything else can fail. */
#ifndef CSAMPLE_GLUE_H
#define CSAMPLE_GLUE_H

#define R_NO_REMAP
#include <R.h>
#include <Rinternals.h>
#include <csample.h>

/* handles.c */
typedef enum { PARAMS, OPTIONS, POTENTIAL, RGO, PROBLEM, RESULT, CHAIN, REGRESSION, TABLE, OPERATOR, NORMAL } handle_type;

/* An empty handle, which keeps `kept` from the collector. */
SEXP new_handle(handle_type type, SEXP kept);
void *pointer_of(SEXP handle, handle_type type);
void *pointer_or_null(SEXP handle, handle_type type);
void release(SEXP handle);

/* Fills a protected handle from `call`, which writes `made`. */
#define FILL(handle, type, call)                                                                                       \
  do {                                                                                                                 \
    type *made = NULL;                                                                                                 \
    const csample_status status = (call);                                                                              \
    R_SetExternalPtrAddr(handle, made);                                                                                \
    check(status);                                                                                                     \
  } while (0)

/* callbacks.c */
void init_callbacks(void);
/* Resumes the jump that a callback held back, or raises the library's error. */
void check(csample_status status);
int on_progress(void *user, uint64_t done, uint64_t total);
/* For these, `user` is a named list of R functions. */
int on_potential(void *user, size_t dim, const double *x, double *value, double *gradient);
int on_batch(void *user, size_t dim, size_t count, const double *points, double *values, double *gradients);
int on_curvature(void *user, size_t dim, const double *x, double *out);
int on_rows(void *user, size_t count, const uint32_t *rows, const double *scores, double *losses, double *slopes);
int on_draw(void *user, size_t dim, double lambda, const double *v, csample_rng *rng, double *x);
int on_term(void *user, size_t coordinate, double x, double *value, double *slope);
int on_value(void *user, size_t dim, const double *x, double *out);
int on_subgradient(void *user, size_t dim, const double *x, double *out);
int on_contains(void *user, size_t dim, const double *x, double *out);
int on_project(void *user, size_t dim, const double *v, double *x);
int on_first_hit(void *user, size_t dim, const double *x, const double *step, double *time, double *normal);
int on_prox(void *user, size_t dim, const double *lambda, const double *v, double *x);
int on_mixture(void *user, size_t dim, const double *x, csample_rng *rng, double *tau);
int on_block(void *user, size_t block, size_t size, const csample_width *width, const double *v, csample_rng *rng,
             double *x);
int on_multiply(void *user, size_t len, const double *x, size_t out_len, double *out);
int on_multiply_transposed(void *user, size_t len, const double *x, size_t out_len, double *out);
int on_solve(void *user, size_t len, const double *x, size_t out_len, double *out);
int on_column(void *user, size_t index, size_t *count, size_t *rows, double *values);

/* values.c. What these lend lasts until the .Call returns. */
SEXP entry(SEXP list, const char *name);
const char *name_at(SEXP list, R_xlen_t index);
const char *text(SEXP string);
const char **words(SEXP strings);
size_t *indices(SEXP integers);
size_t size(SEXP number);
/* The texts that `get` gives before its first NULL. */
typedef const char *(*text_at)(const void *owner, size_t index);
SEXP texts(text_at get, const void *owner);
SEXP last_warnings(void);

/* The entry points, each with its number of arguments. */
#define ENTRY_POINTS(X)                                                                                                \
  X(release, (SEXP), 1)                                                                                                \
  X(params, (SEXP), 1)                                                                                                 \
  X(options, (SEXP, SEXP, SEXP), 3)                                                                                    \
  X(rtnorm, (SEXP, SEXP), 2)                                                                                           \
  X(normal_draw, (SEXP, SEXP, SEXP, SEXP, SEXP), 5)                                                                    \
  X(normal_estimates, (SEXP, SEXP, SEXP, SEXP, SEXP), 5)                                                               \
  X(load_plugin, (SEXP), 1)                                                                                            \
  X(potential_of_kind, (SEXP, SEXP, SEXP), 3)                                                                          \
  X(potential_of_functions, (SEXP, SEXP, SEXP), 3)                                                                     \
  X(rgo_of_kind, (SEXP, SEXP, SEXP), 3)                                                                                \
  X(rgo_of_functions, (SEXP, SEXP, SEXP), 3)                                                                           \
  X(potential_dim, (SEXP), 1)                                                                                          \
  X(operator_of_functions, (SEXP, SEXP, SEXP), 3)                                                                      \
  X(operator_of_kind, (SEXP, SEXP, SEXP), 3)                                                                           \
  X(kronecker, (SEXP), 1)                                                                                              \
  X(convolution, (SEXP, SEXP, SEXP, SEXP), 4)                                                                          \
  X(differences, (SEXP, SEXP), 2)                                                                                      \
  X(verify, (SEXP, SEXP), 2)                                                                                           \
  X(problem, (SEXP, SEXP, SEXP), 3)                                                                                    \
  X(problem_load, (SEXP), 1)                                                                                           \
  X(problem_notes, (SEXP), 1)                                                                                          \
  X(run, (SEXP, SEXP, SEXP, SEXP), 4)                                                                                  \
  X(moments, (SEXP, SEXP, SEXP, SEXP), 4)                                                                              \
  X(mode, (SEXP, SEXP), 2)                                                                                             \
  X(evidence, (SEXP, SEXP, SEXP, SEXP), 4)                                                                             \
  X(chain, (SEXP, SEXP), 2)                                                                                            \
  X(chain_step, (SEXP, SEXP), 2)                                                                                       \
  X(chain_position, (SEXP), 1)                                                                                         \
  X(chain_set_position, (SEXP, SEXP), 2)                                                                               \
  X(chain_set, (SEXP, SEXP, SEXP), 3)                                                                                  \
  X(chain_set_penalty, (SEXP, SEXP, SEXP), 3)                                                                          \
  X(chain_set_constraints, (SEXP, SEXP), 2)                                                                            \
  X(chain_set_vector, (SEXP, SEXP, SEXP, SEXP), 4)                                                                     \
  X(chain_replace, (SEXP, SEXP, SEXP), 3)                                                                              \
  X(chain_refresh, (SEXP), 1)                                                                                          \
  X(chain_warnings, (SEXP), 1)                                                                                         \
  X(chain_save, (SEXP), 1)                                                                                             \
  X(chain_restore, (SEXP, SEXP), 2)                                                                                    \
  X(utf8, (SEXP), 1)                                                                                                   \
  X(read_text, (SEXP, SEXP), 2)                                                                                        \
  X(frame, (SEXP, SEXP), 2)                                                                                            \
  X(regression, (SEXP, SEXP, SEXP, SEXP, SEXP), 5)                                                                     \
  X(fitted, (SEXP), 1)                                                                                                 \
  X(pointwise, (SEXP, SEXP, SEXP, SEXP), 4)                                                                            \
  X(conditional_mode, (SEXP, SEXP, SEXP), 3)                                                                           \
  X(predict, (SEXP, SEXP, SEXP, SEXP, SEXP), 5)

#define DECLARE(name, arguments, count) SEXP r_##name arguments;
ENTRY_POINTS(DECLARE)

#endif
