/* R code beneath the library. A jump out of it is caught here and held back: the callback returns a failure, the
 * library returns in order, and `check` sends the jump on its way. All of this is on R's own thread. */
#include "glue.h"
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

enum { GO_ON = 0, STOP = -1, MOST_ARGUMENTS = 3, MOST_OUTPUTS = 2 };

static SEXP held_jump;
static bool is_jump_held;

static int is_interrupted(void) { return on_progress(R_NilValue, 0, 0); }

void init_callbacks(void) {
  csample_set_interrupt_check(is_interrupted);
  held_jump = R_MakeUnwindCont();
  R_PreserveObject(held_jump);
}

void check(csample_status status) {
  if (is_jump_held) {
    is_jump_held = false;
    R_ContinueUnwind(held_jump);
  }
  if (status != CSAMPLE_OK) Rf_errorcall(R_NilValue, "%s", csample_last_error());
}

static void leave(void *landing, Rboolean is_jumping) {
  if (is_jumping) longjmp(*(jmp_buf *)landing, 1);
}

static int guarded(SEXP (*work)(void *), void *data) {
  if (is_jump_held) return STOP;
  jmp_buf landing;
  if (setjmp(landing)) {
    is_jump_held = true;
    return STOP;
  }
  R_UnwindProtect(work, data, leave, &landing, held_jump);
  return GO_ON;
}

/* Doubles; or row numbers from 0, which R gets from 1. */
typedef struct {
  size_t len;
  const double *values;
  const uint32_t *rows;
} argument;

typedef struct {
  size_t len;
  double *values;
} output;

/* The function returns its outputs end to end. */
typedef struct {
  SEXP functions;
  const char *name;
  argument arguments[MOST_ARGUMENTS];
  output outputs[MOST_OUTPUTS];
} request;

static SEXP vector_of(argument given) {
  SEXP vector = Rf_allocVector(given.rows ? INTSXP : REALSXP, (R_xlen_t)given.len);
  if (given.rows) {
    for (size_t k = 0; k < given.len; k++) INTEGER(vector)[k] = (int)given.rows[k] + 1;
  } else {
    memcpy(REAL(vector), given.values, given.len * sizeof(double));
  }
  return vector;
}

static SEXP evaluate(void *data) {
  const request *asked = data;
  SEXP call = PROTECT(Rf_lang1(entry(asked->functions, asked->name)));
  SEXP last = call;
  for (int k = 0; k < MOST_ARGUMENTS && asked->arguments[k].len > 0; k++) {
    last = SETCDR(last, Rf_list1(vector_of(asked->arguments[k])));
  }
  SEXP returned = PROTECT(Rf_eval(call, R_BaseEnv));
  const output *first = &asked->outputs[0], *second = &asked->outputs[1];
  if (TYPEOF(returned) != REALSXP || (size_t)XLENGTH(returned) != first->len + second->len) {
    Rf_errorcall(R_NilValue, "%s: must return %.0f numbers", asked->name, (double)(first->len + second->len));
  }
  memcpy(first->values, REAL(returned), first->len * sizeof(double));
  if (second->len > 0) memcpy(second->values, REAL(returned) + first->len, second->len * sizeof(double));
  UNPROTECT(2);
  return R_NilValue;
}

static int ask(request asked) { return guarded(evaluate, &asked); }

static argument in(const double *values, size_t len) { return (argument){len, values, NULL}; }

int on_potential(void *user, size_t dim, const double *x, double *value, double *gradient) {
  return ask((request){user, "f", {in(x, dim)}, {{1, value}, {dim, gradient}}});
}

int on_batch(void *user, size_t dim, size_t count, const double *points, double *values, double *gradients) {
  return ask((request){user, "batch", {in(points, count * dim)}, {{count, values}, {count * dim, gradients}}});
}

int on_curvature(void *user, size_t dim, const double *x, double *out) {
  return ask((request){user, "curvature", {in(x, dim)}, {{dim, out}}});
}

int on_rows(void *user, size_t count, const uint32_t *rows, const double *scores, double *losses, double *slopes) {
  if (count == 0) return GO_ON;
  return ask((request){user, "row_loss", {{count, NULL, rows}, in(scores, count)}, {{count, losses}, {count, slopes}}});
}

/* R functions take their randomness from R, so the lent streams go unused. */
int on_draw(void *user, size_t dim, double lambda, const double *v, csample_rng *rng, double *x) {
  (void)rng;
  return ask((request){user, "draw", {in(&lambda, 1), in(v, dim)}, {{dim, x}}});
}

int on_term(void *user, size_t coordinate, double x, double *value, double *slope) {
  const double number = (double)coordinate + 1;
  return ask((request){user, "term", {in(&number, 1), in(&x, 1)}, {{1, value}, {1, slope}}});
}

int on_value(void *user, size_t dim, const double *x, double *out) {
  return ask((request){user, "value", {in(x, dim)}, {{1, out}}});
}

int on_subgradient(void *user, size_t dim, const double *x, double *out) {
  return ask((request){user, "subgradient", {in(x, dim)}, {{dim, out}}});
}

int on_contains(void *user, size_t dim, const double *x, double *out) {
  return ask((request){user, "contains", {in(x, dim)}, {{1, out}}});
}

int on_project(void *user, size_t dim, const double *v, double *x) {
  return ask((request){user, "project", {in(v, dim)}, {{dim, x}}});
}

int on_first_hit(void *user, size_t dim, const double *x, const double *step, double *time, double *normal) {
  return ask((request){user, "first_hit", {in(x, dim), in(step, dim)}, {{1, time}, {dim, normal}}});
}

int on_prox(void *user, size_t dim, const double *lambda, const double *v, double *x) {
  return ask((request){user, "prox", {in(lambda, dim), in(v, dim)}, {{dim, x}}});
}

int on_mixture(void *user, size_t dim, const double *x, csample_rng *rng, double *tau) {
  (void)rng;
  return ask((request){user, "scale_mixture", {in(x, dim)}, {{dim, tau}}});
}

int on_block(void *user, size_t block, size_t size, const csample_width *width, const double *v, csample_rng *rng,
             double *x) {
  (void)rng;
  const double number = (double)block + 1;
  return ask((request){user, "draw_block", {in(&number, 1), in(&width->lambda, 1), in(v, size)}, {{size, x}}});
}

int on_multiply(void *user, size_t len, const double *x, size_t out_len, double *out) {
  return ask((request){user, "multiply", {in(x, len)}, {{out_len, out}}});
}

int on_multiply_transposed(void *user, size_t len, const double *x, size_t out_len, double *out) {
  return ask((request){user, "multiply_transposed", {in(x, len)}, {{out_len, out}}});
}

int on_solve(void *user, size_t len, const double *x, size_t out_len, double *out) {
  return ask((request){user, "solve", {in(x, len)}, {{out_len, out}}});
}

/* Zeros are left out. */
int on_column(void *user, size_t index, size_t *count, size_t *rows, double *values) {
  const size_t most = size(entry(user, "column_entries"));
  const double number = (double)index + 1;
  double *places = calloc(most, sizeof *places);
  if (places == NULL) return STOP;
  const int status = ask((request){user, "column", {in(&number, 1)}, {{most, places}, {most, values}}});
  *count = 0;
  for (size_t k = 0; status == GO_ON && k < most; k++) {
    if (values[k] == 0) continue;
    rows[*count] = (size_t)places[k];
    values[(*count)++] = values[k];
  }
  free(places);
  return status;
}

typedef struct {
  SEXP report;
  double done, total;
} progress;

static SEXP attend(void *data) {
  const progress *now = data;
  R_CheckUserInterrupt();
  if (!Rf_isNull(now->report)) {
    SEXP done = PROTECT(Rf_ScalarReal(now->done));
    SEXP total = PROTECT(Rf_ScalarReal(now->total));
    Rf_eval(PROTECT(Rf_lang3(now->report, done, total)), R_BaseEnv);
    UNPROTECT(3);
  }
  return R_NilValue;
}

/* `user` is an R function, or R's NULL. */
int on_progress(void *user, uint64_t done, uint64_t total) {
  progress now = {user, (double)done, (double)total};
  return guarded(attend, &now);
}
