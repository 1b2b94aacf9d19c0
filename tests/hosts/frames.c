/* Samples a problem file, and fits and predicts a table in memory, all with seed 7.
 * Usage: frames PROBLEM. Reads table.f64, and writes the draws and the predicted means to c.f64. */
#include "require.h"

enum { ROWS = 30, DRAWS = 1000 };

static csample_result *write_run(const csample_problem *problem, FILE *out) {
  csample_options *options;
  csample_result *result;
  size_t chains, draws, width;
  OK(csample_options_new(&options));
  OK(csample_options_set_seed(options, 7));
  OK(csample_options_set_chains(options, 4));
  OK(csample_run(problem, options, DRAWS, &result));
  const double *values = csample_result_draws(result, &chains, &draws, &width);
  REQUIRE(fwrite(values, sizeof *values * width, chains * draws, out) == chains * draws);
  csample_options_free(options);
  return result;
}

static csample_frame *read_table(void) {
  double columns[3][ROWS];
  FILE *in = fopen("table.f64", "rb");
  REQUIRE(in && fread(columns, sizeof columns, 1, in) == 1 && fclose(in) == 0);
  uint32_t sites[ROWS];
  for (size_t row = 0; row < ROWS; row++) sites[row] = (uint32_t)columns[1][row];
  const char *levels[] = {"a", "b", "c"};
  csample_frame *frame;
  OK(csample_frame_new(ROWS, &frame));
  OK(csample_frame_add_numbers(frame, "dose", columns[0], ROWS));
  REQUIRE(csample_frame_add_levels(frame, "site", levels, 2, sites, ROWS) == CSAMPLE_ERROR_INVALID);
  OK(csample_frame_add_levels(frame, "site", levels, 3, sites, ROWS));
  REQUIRE(csample_frame_add_numbers(frame, "y", columns[2], ROWS - 1) == CSAMPLE_ERROR_LENGTH);
  OK(csample_frame_add_numbers(frame, "y", columns[2], ROWS));
  return frame;
}

int main(int count, char **arguments) {
  FILE *out = fopen("c.f64", "wb");
  REQUIRE(count == 2 && out);
  csample_problem *problem;
  OK(csample_problem_load(arguments[1], &problem));
  REQUIRE(csample_problem_fitted(problem) == NULL);
  csample_result_free(write_run(problem, out));
  csample_problem_free(problem);

  csample_frame *frame = read_table();
  csample_regression *regression;
  OK(csample_regression_new(&regression));
  REQUIRE(csample_problem_from_frame(regression, frame, &problem) == CSAMPLE_ERROR_INVALID);
  OK(csample_regression_set_text(regression, "response", "y"));
  OK(csample_problem_from_frame(regression, frame, &problem));
  REQUIRE(strcmp(csample_problem_family(problem), "gaussian") == 0);
  csample_result *result = write_run(problem, out);

  double rows[ROWS][CSAMPLE_PREDICTION_WIDTH];
  const size_t len = ROWS * CSAMPLE_PREDICTION_WIDTH;
  const char *fitted = csample_problem_fitted(problem);
  REQUIRE(csample_predict_frame(fitted, result, frame, 0.9, rows[0], len - 1) == CSAMPLE_ERROR_LENGTH);
  REQUIRE(csample_predict_frame("{\"version\": 3}", result, frame, 0.9, rows[0], len) == CSAMPLE_ERROR_INVALID);
  REQUIRE(strstr(csample_last_error(), "later release"));
  OK(csample_predict_frame(fitted, result, frame, 0.9, rows[0], len));
  for (size_t row = 0; row < ROWS; row++) REQUIRE(fwrite(rows[row], sizeof(double), 1, out) == 1);

  csample_result_free(result);
  csample_problem_free(problem);
  csample_regression_free(regression);
  csample_frame_free(frame);
  return fclose(out);
}
