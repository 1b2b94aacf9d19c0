/* A logistic lasso whose rows are spread over MPI ranks. Every rank runs the same chain from the same seed, so all
 * call f at the same points, and f adds up their shares. The ranks must have processors of one kind.
 *
 *   mpicc sharded_logistic.c $(pkg-config --cflags --libs csample) -lm -o sharded_logistic
 *   mpirun -n 4 ./sharded_logistic ../breast-cancer/data.csv */
#include <csample.h>
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DIM = 3, MOST_ROWS = 1000, DRAWS = 5000 };

typedef struct {
  size_t rows;
  double design[MOST_ROWS][DIM], outcome[MOST_ROWS];
} Shard;

static void require(bool holds, const char *message) {
  if (holds) return;
  fprintf(stderr, "%s\n", message);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

static void check(csample_status status) { require(status == CSAMPLE_OK, csample_last_error()); }

/* Each rank keeps every size-th row: its first three columns, and its last. */
static void read_shard(const char *path, int rank, int size, Shard *shard) {
  char line[4096];
  FILE *file = fopen(path, "r");
  require(file && fgets(line, sizeof line, file), "cannot read the data");
  for (int row = 0; fgets(line, sizeof line, file); row++) {
    if (row % size != rank) continue;
    require(shard->rows < MOST_ROWS, "too many rows");
    double *a = shard->design[shard->rows];
    require(sscanf(line, "%lf,%lf,%lf", &a[0], &a[1], &a[2]) == DIM, "a row is malformed");
    shard->outcome[shard->rows++] = atof(strrchr(line, ',') + 1);
  }
  fclose(file);
}

static int likelihood(void *user, size_t dim, const double *x, double *value, double *gradient) {
  const Shard *shard = user;
  double sums[DIM + 1] = {0};
  for (size_t i = 0; i < shard->rows; i++) {
    double score = 0;
    for (size_t j = 0; j < dim; j++) score += shard->design[i][j] * x[j];
    for (size_t j = 0; j < dim; j++) sums[j] += shard->design[i][j] * (1 / (1 + exp(-score)) - shard->outcome[i]);
    sums[DIM] += fmax(score, 0) + log1p(exp(-fabs(score))) - shard->outcome[i] * score;
  }
  if (MPI_Allreduce(MPI_IN_PLACE, sums, DIM + 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD) != MPI_SUCCESS) return -1;
  memcpy(gradient, sums, dim * sizeof *gradient);
  *value = sums[DIM];
  return 0;
}

int main(int argc, char **argv) {
  static Shard shard;
  static double draws[DRAWS][DIM];
  int rank, size;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  require(argc == 2, "usage: sharded_logistic DATA.csv");
  read_shard(argv[1], rank, size, &shard);

  csample_potential *f;
  csample_rgo *g;
  csample_params *params;
  csample_options *options;
  check(csample_potential_new(DIM, likelihood, &shard, &f));
  check(csample_params_new(&params));
  check(csample_params_set_vector(params, "lambda", (const double[]){0, 1, 1}, DIM));
  check(csample_rgo_from_registry("l1", DIM, params, &g));
  check(csample_options_new(&options));
  check(csample_options_set_seed(options, 1));
  check(csample_sample(f, g, options, DRAWS, draws[0], DRAWS * DIM));

  for (size_t j = 0; j < DIM && rank == 0; j++) {
    double mean = 0;
    for (size_t n = 0; n < DRAWS; n++) mean += draws[n][j] / DRAWS;
    printf("x[%zu] %.4f\n", j + 1, mean);
  }
  csample_options_free(options);
  csample_params_free(params);
  csample_rgo_free(g);
  csample_potential_free(f);
  return MPI_Finalize();
}
