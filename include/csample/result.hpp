// A run and its draws.
#ifndef CSAMPLE_RESULT_HPP
#define CSAMPLE_RESULT_HPP

#include "problem.hpp"

namespace csample {

class Result : public detail::Handle<csample_result, csample_result_free> {
 public:
  Result(const Problem &problem, size_t draws, const Options &options = {}) {
    keep(problem);
    keep(options);
    make(csample_run, problem.get(), options.get(), draws);
    values_ = csample_result_draws(get(), &chains_, &draws_, &width_);
  }
  size_t chains() const { return chains_; }
  size_t draws() const { return draws_; }
  size_t width() const { return width_; }
  In values() const { return {values_, chains_ * draws_ * width_}; }
  In draw(size_t chain, size_t index) const { return {values_ + (chain * draws_ + index) * width_, width_}; }
  std::vector<std::string> names() const { return texts(csample_result_name); }
  std::vector<std::string> warnings() const { return texts(csample_result_warning); }
  std::string method() const { return csample_result_method(get()); }
  uint64_t seed() const {
    uint64_t value = 0;
    check(csample_result_seed(get(), &value));
    return value;
  }
  // "mean", "sd", "q5", "median", "q95", "mcse_mean", "ess_bulk", "ess_tail" or "rhat", for each variable.
  Vector summary(const char *statistic) const {
    Vector out(width_);
    check(csample_result_summary(get(), statistic, out.data(), out.size()));
    return out;
  }
  // For a regression: a number for each of its rows, for one draw after another.
  Vector log_likelihood(const Problem &problem) const { return pointwise(problem, "log_likelihood", 0); }
  Vector replicates(const Problem &problem, uint64_t seed) const { return pointwise(problem, "replicates", seed); }
  // The mode with each unknown scale at its median, and then those medians.
  Vector conditional_mode(const Problem &problem) const {
    Vector x(width_);
    const csample_status status = csample_conditional_mode(problem.get(), get(), nullptr, x.data(), x.size());
    detail::rethrow(problem.hosts);
    check(status);
    return x;
  }
  void write(const std::string &path, const char *format = nullptr) const {
    check(csample_result_write(get(), path.c_str(), format));
  }
  void write_report(const std::string &path, const Problem &problem) const {
    const csample_status status = csample_result_write_report(get(), problem.get(), path.c_str());
    detail::rethrow(problem.hosts);
    check(status);
  }

 private:
  Vector pointwise(const Problem &problem, const char *what, uint64_t seed) const {
    Vector out(chains_ * draws_ * csample_problem_rows(problem.get()));
    check(csample_pointwise(problem.get(), get(), what, seed, out.data(), out.size()));
    return out;
  }

  const double *values_;
  size_t chains_, draws_, width_;
};

inline Result sample(const Problem &problem, size_t draws, const Options &options = {}) {
  return {problem, draws, options};
}
inline Result sample(const Potential &f, const Rgo &g, size_t draws, const Options &options = {}) {
  return sample(Problem(f, g), draws, options);
}

// One variable's running estimates. ess_tail is NaN.
struct Moments {
  double mean, sd, q5, median, q95, mcse_mean, ess_bulk, ess_tail, rhat;
};

// Samples in memory that does not grow with the draws, and keeps none of them. Read last_warnings() after it.
inline std::vector<Moments> sample_moments(const Problem &problem, size_t draws, const Options &options = {}) {
  constexpr size_t STATISTICS = sizeof(Moments) / sizeof(double);
  Vector out(STATISTICS * csample_problem_width(problem.get()));
  const csample_status status = csample_run_moments(problem.get(), options.get(), draws, out.data(), out.size());
  detail::Hosts called = problem.hosts;
  detail::append(called, options.hosts);
  detail::rethrow(called);
  if (status != CSAMPLE_OK) throw Error(status);
  std::vector<Moments> all;
  for (const double *own = out.data(); own != out.data() + out.size(); own += STATISTICS) {
    all.push_back({own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7], own[8]});
  }
  return all;
}

}  // namespace csample

#endif
