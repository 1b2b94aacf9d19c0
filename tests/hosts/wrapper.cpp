// The C++ wrapper. Exits 0 if all holds.
#include <csample.hpp>

#include <algorithm>
#include <cassert>
#include <cmath>

using namespace csample;

struct Own {
  int code;
};

template <class Exception, class Call>
Exception thrown_by(Call call) {
  try {
    call();
  } catch (const Exception &exception) {
    return exception;
  }
  throw std::logic_error("nothing was thrown");
}

// The lambdas outlive the objects that they were given to.
static Problem half_normal(double &centre) {
  Potential f(1, [&centre](In x, Out gradient) {
    gradient[0] = x[0] - centre;
    return gradient[0] * gradient[0] / 2;
  });
  f.batch([&centre](In points, Out values, Out gradients) {
    for (size_t k = 0; k < values.size(); k++) {
      gradients[k] = points[k] - centre;
      values[k] = gradients[k] * gradients[k] / 2;
    }
  });
  f.constants(1, 1).curvature([](In, Out diagonal) { diagonal[0] = 1; }).thread_safe().verify();
  const auto draw = [](double lambda, In v, Rng &rng, Out x) {
    x[0] = rng.truncated_normal(v[0], std::sqrt(lambda), 0, INFINITY);
  };
  Rgo g(1, draw);
  g.value([](In x) { return x[0] < 0 ? INFINITY : 0; }).prox([](In, In v, Out x) { x[0] = std::max(v[0], 0.0); });
  g.subgradient([](In, Out slope) { slope[0] = 0; }).bounds({0}, {INFINITY}, true).thread_safe();
  g.blocks({0}, [draw](size_t, double lambda, In v, Rng &rng, Out x) { draw(lambda, v, rng, x); }).verify();
  return {f, Rgo::product(1, {g}, {0}).scaled(2)};
}

// A lambda's captures live for as long as a chain or a problem can call it, and no longer.
static void lifetimes() {
  const auto bowl = [](std::shared_ptr<double> centre) {
    return Potential(1, [centre](In x, Out gradient) {
      gradient[0] = x[0] - *centre;
      return gradient[0] * gradient[0] / 2;
    });
  };
  const auto first = std::make_shared<double>(0), second = std::make_shared<double>(50);
  Chain chain(Problem(bowl(first), Rgo("orthant", 1)), Options().seed(1));
  assert(first.use_count() == 2);
  // The box excludes the position.
  const Rgo negative("box", 1, Params().set("upper", -1));
  assert(thrown_by<Error>([&] { chain.replace(bowl(second), negative); }).status == CSAMPLE_ERROR_INVALID);
  assert(first.use_count() == 2 && second.use_count() == 1);
  assert(chain.step(300).position()[0] < 10);
  chain.replace(bowl(second), Rgo("zero", 1));
  assert(first.use_count() == 1 && second.use_count() == 2);
  assert(chain.replace(Rgo("orthant", 1)).step(300).position()[0] > 40);
}

static bool agree(const Result &first, const Result &second) {
  assert(first.names() == second.names());
  for (size_t i = 0; i < first.width(); i++) {
    const double error = std::hypot(first.summary("mcse_mean")[i], second.summary("mcse_mean")[i]);
    if (!(std::abs(first.summary("mean")[i] - second.summary("mean")[i]) < 4.5 * error)) return false;
  }
  return true;
}

static void truncated_normals() {
  Params law;
  law.set_matrix("covariance", 2, 2, {1, 0.5, 0.5, 1}).set_matrix("lower", 2, 2, {0, 0, 0, -INFINITY});
  const TruncatedNormal batch(law);
  assert(batch.dim() == 2 && batch.rows() == 2);
  const double in_quadrant = 0.897620, in_half = 0.797885;
  const NormalEstimates found = batch.moments();
  assert(std::abs(found.log_probability[1] - std::log(0.5)) < 1e-7 && found.covariance.size() == 8);
  assert(std::abs(found.mean[0] - in_quadrant) < 1e-5 && std::abs(found.gradient[2] - in_half) < 1e-5);
  assert(std::abs(batch.probability().log_probability[0] + std::log(3)) < 1e-7);
  const Vector x = batch.independent_draws(50000, Options().seed(1));
  double sums[4] = {};
  for (size_t k = 0; k < x.size(); k++) sums[k % 4] += x[k] / 50000;
  assert(std::abs(sums[0] - in_quadrant) < 0.012 && std::abs(sums[2] - in_half) < 0.012);
  assert(thrown_by<Error>([&] { TruncatedNormal(law.set("df", 0.0)); }).status == CSAMPLE_ERROR_INVALID);
}

static Rgo lasso(double weight) {
  const auto term = [weight](size_t, double x) { return Tangent{weight * std::abs(x), std::copysign(weight, x)}; };
  Rgo g = Rgo::from_term(1, term);
  g.homogeneity(1);
  return g;
}

// Random intercepts are a normal prior with an unknown sd, and their fit can be checked.
static void groups() {
  const Vector y = {0, 1, 4, 2, 7, 3}, levels = {0, 0, 1, 1, 2, 2};
  Params data;
  data.set_matrix("design", 6, 1, {1, 2, 1, 2, 1, 2}).set_matrix("random_levels", 6, 1, levels).set("response", y);
  const Problem problem(Regression().set_text("family", "poisson").set_text("random_sd", "gamma(4, 5)"), data);
  const Result fit = sample(problem, 100, Options().seed(1));
  const In first = fit.draw(0, 0);
  const double score = first[0] + first[1] + first[4];
  assert(fit.width() == 7 && std::abs(fit.log_likelihood(problem)[4] - (7 * score - std::exp(score) - std::lgamma(8))) < 1e-10);
  assert(fit.replicates(problem, 1) == fit.replicates(problem, 1) && fit.replicates(problem, 1) != fit.replicates(problem, 2));
  assert(std::abs(fit.conditional_mode(problem)[6] - fit.summary("median")[6]) < 0.05);

  // With no data the sd has its prior.
  const Rgo normal("normal", 3, Params().set_prior("sd", "spread ~ gamma(4, 5)"));
  const Result prior = sample(Potential("uniform", 3), normal, 10000, Options().seed(1));
  assert(prior.names()[3] == "spread" && std::abs(prior.summary("mean")[3] - 0.8) < 4.5 * prior.summary("mcse_mean")[3]);
}

// Lambdas get the intercept, the standardisation and the priors that a built-in regression gets.
static void regressions() {
  const Vector y = {0, 0, 1, 0, 1, 1, 0, 1, 1, 1};
  Params design, data;
  for (Params *params : {&design, &data}) params->set_matrix("design", 10, 1, {1, 2, 3, 4, 5, 6, 7, 8, 9, 10});
  data.set("response", y);
  uint64_t seed = 0;
  const auto run = [&seed](const Problem &problem) {
    return sample(problem, 10000, Options().set_text("chains", "2").seed(++seed));
  };

  const auto logistic = [y](size_t row, double score) {
    const double softplus = std::max(score, 0.0) + std::log1p(std::exp(-std::abs(score)));
    return Tangent{softplus - y[row] * score, 1 / (1 + std::exp(-score)) - y[row]};
  };
  // The temporaries are gone before the problem is sampled.
  const Problem own(Potential::from_rows(design, logistic), lasso(1), true, true);
  assert(agree(run(own), run(Problem(Regression().set("lambda", 1), data))));
  assert(!agree(run(own), run(Problem(Regression().set("lambda", 1.5), data))));

  Problem squares(Potential::from_rows(data), lasso(1), true, true);
  squares.sigma_prior().lambda_prior(2, 0.5);
  assert(agree(run(squares), run(Problem(Regression().set_text("family", "gaussian"), data))));

  // A prior needs no oracle.
  Rgo norm = Rgo::from_function(1, [](In x) { return std::abs(x[0]); });
  norm.subgradient([](In x, Out slope) { slope[0] = std::copysign(1.0, x[0]); });
  assert(agree(run(Problem(Regression(), data)), run(Problem(Regression().prior(norm), data))));

  const auto within = [&](const Rgo &set) { return run(Problem(Regression().prior(set), data)); };
  const Result in_ball = within(Rgo("ball", 1, Params().set("radius", 0.5)));
  assert(agree(in_ball, within(Rgo::from_set(1, [](In x) { return std::abs(x[0]) <= 0.5; }))));
  assert(!agree(in_ball, within(Rgo::from_set(1, nullptr, [](In v, Out x) { x[0] = std::clamp(v[0], -0.55, 0.55); }))));

  Potential bowl(1, [](In x, Out gradient) {
    gradient[0] = x[0];
    return x[0] * x[0] / 2;
  });
  const Params one = std::move(Params().set_matrix("design", 1, 1, {1}));
  bowl.linear_predictor(one, [](size_t, double score) { return Tangent{score * score / 2, score}; }).verify();
  bowl.linear_predictor(one, [](size_t, double score) { return Tangent{score * score, 2 * score}; });
  assert(thrown_by<Error>([&] { bowl.verify(); }).status == CSAMPLE_ERROR_FAILED);
}

// Chains that start in the two wells stay there, and the run says so.
static void starts() {
  const Potential wells(1, [](In x, Out gradient) {
    gradient[0] = x[0] * (x[0] * x[0] - 36) / 10;
    return std::pow(x[0] * x[0] - 36, 2) / 40;
  });
  const Result result =
      sample(wells, Rgo("zero", 1), 500, Options().method("proximal").chains(2).init({-6, 6}, 2).seed(1));
  assert(result.draw(0, 499)[0] < 0 && result.draw(1, 499)[0] > 0 && !result.warnings().empty());
  const Chain chain(Problem(Potential("gaussian", 1, Params().set("precision", 1)), lasso(1)), Options().seed(1));
  assert(last_warnings().empty() && chain.warnings().empty());
}

static Problem least_squares(const Operator &design, size_t dim, const Vector &response) {
  Params params;
  params.set("design", design).set("response", response).set("sigma", 1);
  return {Potential("least-squares", dim, params), Rgo("zero", dim)};
}

// The lambdas outlive the operators and the parameters. The design is twice the identity.
static Problem doubled_steps(size_t size, bool &throws) {
  const auto twice = [&throws](In x, Out out) {
    if (throws) throw Own{4};
    for (size_t i = 0; i < x.size(); i++) out[i] = 2 * x[i];
  };
  Operator design(size, size, twice, twice);
  design.column([](size_t j, size_t *rows, double *values) { return rows[0] = j, values[0] = 2, size_t{1}; }, 1);
  Vector response(size);
  std::fill(response.begin() + size / 2, response.end(), 2);
  Problem problem = least_squares(design, size, response);
  problem.penalty("l1", Params().set("matrix", Operator::differences({size})).set("lambda", 12));
  return problem;
}

static void operators() {
  bool throws = false;
  const Problem problem = doubled_steps(300, throws);
  // Each half moves by lambda over its summed precision.
  const Vector mode = problem.mode();
  assert(std::abs(mode[0] - 0.02) < 1e-3 && std::abs(mode[299] - 0.98) < 1e-3);
  const Vector mean = sample(problem, 100, Options().seed(1)).summary("mean");
  assert(std::abs(sample_moments(problem, 100, Options().seed(1))[7].mean - mean[7]) < 1e-12);
  Chain(problem).replace(Rgo("zero", 300)).step();
  throws = true;
  assert(thrown_by<Own>([&] { problem.mode(); }).code == 4);
  const auto copy = [](In x, Out out) { out[0] = x[0]; };
  const auto negate = [](In x, Out out) { out[0] = -x[0]; };
  const std::string fault = thrown_by<Error>([&] { Params().set("design", Operator(1, 1, copy, negate)); }).what();
  assert(fault.find("transpose") != std::string::npos);
  const Operator product = Operator::kronecker(Params().set_matrix("a", 1, 1, {2}).set_matrix("b", 2, 2, {1, 0, 0, 3}));
  assert(std::abs(least_squares(product, 2, {2, 12}).mode()[1] - 2) < 1e-6);
  const Operator shift = Operator::convolution({0, 0, 1}, {3}, {3});
  assert(std::abs(least_squares(shift, 3, {1, 2, 3}).mode()[0] - 2) < 1e-6);
}

// The first row of a 2 x 2 matrix that is kept by columns, as Eigen would lend it.
struct Row {
  double entries[4];
  const double *data() const { return entries; }
  std::ptrdiff_t size() const { return 2; }
  std::ptrdiff_t innerStride() const { return 2; }
};

static void habits() {
  const auto params = Params().set("mean", Row{{1, 9, 2, 9}}).set("precision", 1);
  const Vector mode = Problem(Potential("gaussian", 2, params), Rgo("zero", 2)).mode();
  assert(std::abs(mode[0] - 1) + std::abs(mode[1] - 2) < 1e-6);

  // By columns, the rows are x1 + x2 >= 2 and x2 >= 2.
  const auto f = Potential(2, [](In x, Out gradient) {
                   std::copy(x.begin(), x.end(), gradient.begin());
                   return (x[0] * x[0] + x[1] * x[1]) / 2;
                 }).constants(1, 1);
  const auto rows = Params().set_matrix("matrix", 2, 2, Order::by_columns, Vector{1, 0, 1, 1}).set("lower", 2);
  const auto problem = Problem(f, Rgo("zero", 2)).constraints(rows);
  assert(std::abs(problem.mode()[0]) + std::abs(problem.mode()[1] - 2) < 1e-5);

  Chain chain(problem, Options().seed(1));
  Chain copy = chain;
  assert(copy.step(5).position() != chain.position() && copy.position() == chain.step(5).position());
}

int main() {
  lifetimes();
  regressions();
  groups();
  starts();
  operators();
  double centre = 0;
  const Problem problem = half_normal(centre);
  for (const char *method : {"auto", "composite"}) {
    const Result result = sample(problem, 4000, Options().method(method).chains(2).seed(1));
    assert(std::abs(result.summary("mean")[0] - 0.797885) < 4.5 * result.summary("mcse_mean")[0]);
    assert(result.chains() == 2 && result.draw(1, 3999)[0] == result.values()[7999] && result.seed() == 1);
  }
  Chain chain(problem, Options().seed(1));
  centre = 20;
  assert(problem.mode()[0] > 19.999 && chain.refresh().step(300).position()[0] > 15);
  assert(thrown_by<Error>([&] { chain.replace(Rgo("box", 1, Params().set("upper", 1))); }).status ==
         CSAMPLE_ERROR_INVALID);
  assert(chain.restore(chain.save()));

  const Rgo zero("zero", 1);
  const Potential bowl("gaussian", 1, Params().set_sparse("precision", 1, 1, {0}, {0}, {2}).set("mean", {3.0}));
  Problem above(bowl, zero);
  const Evidence found = above.constraints(Params().set("matrix", {2.0}).set("lower", 6)).evidence(Options().seed(1));
  assert(std::abs(found.log_probability - std::log(0.5)) < 4.5 * found.standard_error);
  Problem empty(Potential("uniform", 1), Rgo("orthant", 1));
  Params below;
  below.set("matrix", {1.0}).set("upper", -1);
  const std::string clash = thrown_by<Error>([&] { empty.names({"flux"}).constraints(below, {"cap"}); }).what();
  assert(clash.find("row 1 (cap), with the lower bound of flux") != std::string::npos);
  assert(thrown_by<Error>([&] { above.sigma_prior(); }).status == CSAMPLE_ERROR_INVALID);
  Potential throwing(1, [](In x, Out gradient) {
    if (x[0] > 3.5) throw Own{1};
    gradient[0] = x[0];
    return x[0] * x[0] / 2;
  });
  assert(thrown_by<Own>([&] { sample(throwing.thread_safe(), zero, 1000000, Options().chains(2).seed(1)); }).code == 1);
  assert(thrown_by<Own>([&] { sample(bowl, Rgo(1, [](double, In, Rng &, Out) { throw Own{2}; }), 10); }).code == 2);
  assert(thrown_by<Own>([&] {
           sample(bowl, zero, 10, Options().progress([](uint64_t, uint64_t) -> bool { throw Own{3}; }));
         }).code == 3);
  assert(thrown_by<Error>([&] { sample(bowl, Rgo("zero", 2), 10); }).status == CSAMPLE_ERROR_LENGTH);
  habits();
  truncated_normals();
}
