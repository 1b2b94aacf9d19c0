/* Prints the nanoseconds of one step of a stateful chain at d = 10, alone and after a change of the mean. */
#include <csample.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { DIM = 10, STEPS = 2000000 };

static void check(csample_status status) {
  if (status != CSAMPLE_OK) fprintf(stderr, "%s\n", csample_last_error()), exit(1);
}

int main(void) {
  double precision[DIM * DIM], mean[DIM] = {0};
  for (int k = 0; k < DIM * DIM; k++) precision[k] = k / DIM == k % DIM ? 2 : 0.3;
  csample_params *params;
  csample_potential *f;
  csample_rgo *g;
  csample_problem *problem;
  csample_chain *chain;
  check(csample_params_new(&params));
  check(csample_params_set_matrix(params, "precision", precision, DIM, DIM, DIM, 1));
  check(csample_potential_from_registry("gaussian", DIM, params, &f));
  check(csample_rgo_from_registry("orthant", DIM, NULL, &g));
  check(csample_problem_new(f, g, &problem));
  check(csample_chain_new(problem, NULL, &chain));
  for (int changes = 0; changes < 2; changes++) {
    const clock_t start = clock();
    for (int step = 0; step < STEPS; step++) {
      mean[step % DIM] = 0.01 * (step % 7);
      if (changes) check(csample_chain_set_vector(chain, CSAMPLE_F, "mean", mean, DIM));
      check(csample_chain_step(chain, 1));
    }
    printf("%.1f\n", 1e9 * (clock() - start) / CLOCKS_PER_SEC / STEPS);
  }
  return 0;
}
