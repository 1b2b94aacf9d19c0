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

int main() {
  lifetimes();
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
}
