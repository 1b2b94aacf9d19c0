// csample for C++17: RAII handles, lambdas as f and g, and exceptions. docs/c.md is the guide.
//
// A failure throws csample::Error. An exception from a lambda stops the run, and is rethrown by the call that
// started it. The thread rules are those of csample.h.
#ifndef CSAMPLE_HPP
#define CSAMPLE_HPP

#include "csample.h"

#include <exception>
#include <functional>
#include <initializer_list>
#include <limits>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace csample {

class Error : public std::runtime_error {
 public:
  explicit Error(csample_status code) : std::runtime_error(csample_last_error()), status(code) {}
  csample_status status;
};

// A borrowed array.
template <class T>
class Span {
 public:
  Span(T *data, size_t size) : data_(data), size_(size) {}
  template <class Container, class = decltype(std::declval<Container &>().data())>
  Span(Container &&container) : Span(container.data(), container.size()) {}
  T *data() const { return data_; }
  size_t size() const { return size_; }
  T *begin() const { return data_; }
  T *end() const { return data_ + size_; }
  T &operator[](size_t i) const { return data_[i]; }

 private:
  T *data_;
  size_t size_;
};
using In = Span<const double>;
using Out = Span<double>;
using Vector = std::vector<double>;

// A random stream: one that an oracle is lent, or one of its own.
class Rng {
 public:
  explicit Rng(csample_rng *lent) : rng_(lent, [](csample_rng *) {}) {}
  explicit Rng(uint64_t seed, uint64_t stream) : Rng(nullptr) {
    csample_rng *made;
    if (const csample_status status = csample_rng_new(seed, stream, &made)) throw Error(status);
    rng_ = {made, csample_rng_free};
  }
  double uniform() { return csample_rng_uniform(get()); }
  double normal() { return csample_rng_normal(get()); }
  double exponential() { return csample_rng_exponential(get()); }
  double truncated_normal(double mean, double sd, double lower, double upper) {
    return csample_rng_truncated_normal(get(), mean, sd, lower, upper);
  }
  csample_rng *get() { return rng_.get(); }

 private:
  std::unique_ptr<csample_rng, void (*)(csample_rng *)> rng_;
};

namespace detail {

// The lambdas behind one `user` pointer, and the first exception that any of them threw.
struct Host {
  std::function<double(In, Out)> potential;
  std::function<void(double, In, Rng &, Out)> draw;
  std::function<void(size_t, double, In, Rng &, Out)> draw_block;
  std::function<double(In)> value;
  std::function<void(In, Out)> slope;
  std::function<void(In, In, Out)> prox;
  std::function<void(In, Rng &, Out)> mixture;
  std::function<bool(uint64_t, uint64_t)> progress;
  std::mutex mutex;
  std::exception_ptr thrown;
};

// No exception may reach the library.
template <class Work>
int guard(void *user, Work work) noexcept {
  Host &host = *static_cast<Host *>(user);
  try {
    work(host);
    return 0;
  } catch (...) {
    const std::lock_guard<std::mutex> lock(host.mutex);
    if (!host.thrown) host.thrown = std::current_exception();
    return -1;
  }
}

inline int slope(void *user, size_t dim, const double *x, double *out) {
  return guard(user, [&](Host &host) { host.slope({x, dim}, {out, dim}); });
}

inline void rethrow(const std::vector<std::shared_ptr<Host>> &hosts) {
  for (const auto &host : hosts) {
    const std::lock_guard<std::mutex> lock(host->mutex);
    if (host->thrown) std::rethrow_exception(std::exchange(host->thrown, nullptr));
  }
}

// Owns a C handle, and keeps alive every lambda that the handle can reach.
template <class T, void (*release)(T *)>
class Handle {
 public:
  T *get() const { return handle_.get(); }
  std::vector<std::shared_ptr<Host>> hosts;

 protected:
  void check(csample_status status) const {
    rethrow(hosts);
    if (status != CSAMPLE_OK) throw Error(status);
  }
  template <class Other>
  void keep(const Other &other) { hosts.insert(hosts.end(), other.hosts.begin(), other.hosts.end()); }
  Host &host() { return *(hosts.empty() ? hosts.emplace_back(std::make_shared<Host>()) : hosts.front()); }
  template <class Maker, class... Arguments>
  void make(Maker maker, Arguments... arguments) {
    T *made = nullptr;
    const csample_status status = maker(arguments..., &made);
    handle_.reset(made);
    check(status);
  }
  template <class Getter>
  std::vector<std::string> texts(Getter getter) const {
    std::vector<std::string> all;
    while (const char *text = getter(get(), all.size())) all.emplace_back(text);
    return all;
  }

 private:
  std::unique_ptr<T, void (*)(T *)> handle_{nullptr, release};
};

}  // namespace detail

// Each setter returns the object, so that calls chain.
#define CSAMPLE_CHAINED(call) check(call), *this

inline void load_plugin(const std::string &path) {
  if (const csample_status status = csample_load_plugin(path.c_str())) throw Error(status);
}

class Params : public detail::Handle<csample_params, csample_params_free> {
 public:
  Params() { make(csample_params_new); }
  Params &set(const char *name, double value) { return CSAMPLE_CHAINED(csample_params_set_number(get(), name, value)); }
  Params &set(const char *name, In values) {
    return CSAMPLE_CHAINED(csample_params_set_vector(get(), name, values.data(), values.size()));
  }
  Params &set(const char *name, std::initializer_list<double> values) { return set(name, In(values.begin(), values.size())); }
  // A dense matrix, row after row.
  Params &set_matrix(const char *name, size_t rows, size_t cols, const Vector &values) {
    if (values.size() != rows * cols) throw std::length_error(std::string(name) + ": needs rows * cols values");
    return CSAMPLE_CHAINED(csample_params_set_matrix(get(), name, values.data(), rows, cols, cols, 1));
  }
  Params &set_sparse(const char *name, size_t rows, size_t cols, const std::vector<size_t> &i,
                     const std::vector<size_t> &j, const Vector &values) {
    if (i.size() != values.size() || j.size() != i.size()) throw std::length_error(std::string(name) + ": lengths differ");
    return CSAMPLE_CHAINED(csample_params_set_sparse(get(), name, rows, cols, i.data(), j.data(), values.data(), i.size()));
  }
};

class Potential : public detail::Handle<csample_potential, csample_potential_free> {
 public:
  // f(x, gradient) writes the gradient and returns the value.
  Potential(size_t dim, std::function<double(In, Out)> f) {
    host().potential = std::move(f);
    const auto call = [](void *user, size_t n, const double *x, double *value, double *gradient) {
      return detail::guard(user, [&](detail::Host &own) { *value = own.potential({x, n}, {gradient, n}); });
    };
    make(csample_potential_new, dim, +call, &host());
  }
  Potential(const char *kind, size_t dim, const Params &params = {}) { make(csample_potential_from_registry, kind, dim, params.get()); }
  size_t dim() const { return csample_potential_dim(get()); }
  Potential &constants(double smoothness, double strong_convexity, double cost = std::numeric_limits<double>::quiet_NaN()) {
    return CSAMPLE_CHAINED(csample_potential_set_constants(get(), smoothness, strong_convexity, cost));
  }
  Potential &curvature(std::function<void(In, Out)> diagonal) {
    host().slope = std::move(diagonal);
    return CSAMPLE_CHAINED(csample_potential_set_curvature(get(), detail::slope));
  }
  Potential &quadratic(const Params &params) { return CSAMPLE_CHAINED(csample_potential_set_quadratic(get(), params.get())); }
  Potential &thread_safe() { return CSAMPLE_CHAINED(csample_potential_set_thread_safe(get(), true)); }
  void verify() const { check(csample_potential_check(get())); }
};

class Rgo : public detail::Handle<csample_rgo, csample_rgo_free> {
 public:
  // draw(lambda, v, rng, x) writes an exact draw to x.
  Rgo(size_t dim, std::function<void(double, In, Rng &, Out)> draw) {
    host().draw = std::move(draw);
    const auto call = [](void *user, size_t n, double lambda, const double *v, csample_rng *lent, double *x) {
      Rng rng(lent);
      return detail::guard(user, [&](detail::Host &own) { own.draw(lambda, {v, n}, rng, {x, n}); });
    };
    make(csample_rgo_new, dim, +call, &host());
  }
  Rgo(const char *kind, size_t dim, const Params &params = {}) { make(csample_rgo_from_registry, kind, dim, params.get()); }
  size_t dim() const { return csample_rgo_dim(get()); }
  Rgo &value(std::function<double(In)> g) {
    host().value = std::move(g);
    return CSAMPLE_CHAINED(csample_rgo_set_value(get(), [](void *user, size_t n, const double *x, double *out) {
      return detail::guard(user, [&](detail::Host &own) { *out = own.value({x, n}); });
    }));
  }
  // prox(lambda, v, x), with a lambda for each coordinate.
  Rgo &prox(std::function<void(In, In, Out)> minimiser) {
    host().prox = std::move(minimiser);
    return CSAMPLE_CHAINED(csample_rgo_set_prox(get(), [](void *user, size_t n, const double *lambda, const double *v, double *x) {
      return detail::guard(user, [&](detail::Host &own) { own.prox({lambda, n}, {v, n}, {x, n}); });
    }));
  }
  Rgo &subgradient(std::function<void(In, Out)> slope) {
    host().slope = std::move(slope);
    return CSAMPLE_CHAINED(csample_rgo_set_subgradient(get(), detail::slope));
  }
  // draw(x, rng, tau) draws the precisions of a Gaussian scale mixture.
  Rgo &scale_mixture(std::function<void(In, Rng &, Out)> precisions) {
    host().mixture = std::move(precisions);
    const auto call = [](void *user, size_t n, const double *x, csample_rng *lent, double *tau) {
      Rng rng(lent);
      return detail::guard(user, [&](detail::Host &own) { own.mixture({x, n}, rng, {tau, n}); });
    };
    return CSAMPLE_CHAINED(csample_rgo_set_scale_mixture(get(), call));
  }
  Rgo &bounds(const Vector &lower, const Vector &upper, bool is_flat) {
    if (lower.size() != upper.size()) throw std::length_error("bounds: lengths differ");
    return CSAMPLE_CHAINED(csample_rgo_set_bounds(get(), lower.data(), upper.data(), lower.size(), is_flat));
  }
  // draw_block(block, lambda, v, rng, x).
  Rgo &blocks(const std::vector<size_t> &labels, std::function<void(size_t, double, In, Rng &, Out)> draw_block) {
    host().draw_block = std::move(draw_block);
    const auto call = [](void *user, size_t block, size_t n, const csample_width *width, const double *v, csample_rng *lent, double *x) {
      Rng rng(lent);
      return detail::guard(user, [&](detail::Host &own) { own.draw_block(block, width->lambda, {v, n}, rng, {x, n}); });
    };
    return CSAMPLE_CHAINED(csample_rgo_set_blocks(get(), labels.data(), labels.size(), call));
  }
  Rgo &thread_safe() { return CSAMPLE_CHAINED(csample_rgo_set_thread_safe(get(), true)); }
  void verify() const { check(csample_rgo_check(get())); }
  Vector draw(double lambda, const Vector &v, Rng &rng) const {
    Vector x(v.size());
    return check(csample_rgo_draw(get(), lambda, v.data(), v.size(), rng.get(), x.data())), x;
  }

  Rgo translated(const Vector &shift) const { return derive(csample_rgo_translated, shift.data(), shift.size()); }
  Rgo scaled(double scale) const { return derive(csample_rgo_scaled, scale); }
  Rgo tilted(const Vector &tilt) const { return derive(csample_rgo_tilted, tilt.data(), tilt.size()); }
  Rgo with_quadratic(double weight) const { return derive(csample_rgo_with_quadratic, weight); }
  // `coordinates` lists each part's in turn.
  static Rgo product(size_t dim, const std::vector<std::reference_wrapper<const Rgo>> &parts, const std::vector<size_t> &coordinates) {
    Rgo whole;
    std::vector<const csample_rgo *> handles;
    for (const Rgo &part : parts) whole.keep(part), handles.push_back(part.get());
    whole.make(csample_rgo_product, dim, handles.data(), handles.size(), coordinates.data(), coordinates.size());
    return whole;
  }

 private:
  Rgo() { host(); }
  template <class Maker, class... Arguments>
  Rgo derive(Maker maker, Arguments... arguments) const {
    Rgo derived;
    derived.keep(*this);
    derived.make(maker, get(), arguments...);
    return derived;
  }
};

class Options : public detail::Handle<csample_options, csample_options_free> {
 public:
  Options() { make(csample_options_new); }
  Options &method(const char *name) { return CSAMPLE_CHAINED(csample_options_set_method(get(), name)); }
  Options &seed(uint64_t value) { return CSAMPLE_CHAINED(csample_options_set_seed(get(), value)); }
  Options &chains(size_t count) { return CSAMPLE_CHAINED(csample_options_set_chains(get(), count)); }
  // Any other option, by the name of its flag.
  Options &set(const char *name, double value) { return CSAMPLE_CHAINED(csample_options_set(get(), name, value)); }
  // go_on(done, total) returns false to cancel.
  Options &progress(std::function<bool(uint64_t, uint64_t)> go_on) {
    host().progress = std::move(go_on);
    const auto call = [](void *user, uint64_t done, uint64_t total) {
      bool goes_on = false;
      detail::guard(user, [&](detail::Host &own) { goes_on = own.progress(done, total); });
      return goes_on ? 0 : 1;
    };
    return CSAMPLE_CHAINED(csample_options_set_progress(get(), call, &host()));
  }
};

// log_probability is NaN unless f is Gaussian and g is flat.
struct Evidence {
  double log_normalizer, standard_error, log_probability;
};

class Problem : public detail::Handle<csample_problem, csample_problem_free> {
 public:
  Problem(const Potential &f, const Rgo &g) { keep(f), keep(g), make(csample_problem_new, f.get(), g.get()); }
  Problem(const Potential &f, const Rgo &g, bool intercept, bool standardize) {
    make(csample_problem_new_regression, f.get(), g.get(), intercept, standardize);
  }
  explicit Problem(const std::string &path) { make(csample_problem_load, path.c_str()); }
  size_t dim() const { return csample_problem_dim(get()); }
  std::vector<std::string> notes() const { return texts(csample_problem_note); }
  // "matrix", "lower" and "upper".
  Problem &constraints(const Params &params) { return CSAMPLE_CHAINED(csample_problem_set_constraints(get(), params.get())); }
  // Jeffreys' prior by default.
  Problem &sigma_prior(double shape = 0, double scale = 0, bool scale_penalty = true) {
    return CSAMPLE_CHAINED(csample_problem_set_sigma_prior(get(), shape, scale, scale_penalty));
  }
  Problem &lambda_prior(double shape, double rate, bool squared = false) {
    return CSAMPLE_CHAINED(csample_problem_set_lambda_prior(get(), shape, rate, squared));
  }
  Evidence evidence(const Options &options = {}, double error = 0, double max_work = 0) const {
    double out[3];
    const csample_status status = csample_evidence(get(), options.get(), error, max_work, out);
    detail::rethrow(options.hosts), check(status);
    return {out[0], out[1], out[2]};
  }
  Vector mode() const {
    Vector x(dim());
    return check(csample_mode(get(), x.data(), x.size())), x;
  }
};

class Result : public detail::Handle<csample_result, csample_result_free> {
 public:
  Result(const Problem &problem, size_t draws, const Options &options = {}) {
    keep(problem), keep(options), make(csample_run, problem.get(), options.get(), draws);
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
    return check(csample_result_seed(get(), &value)), value;
  }
  // "mean", "sd", "q5", "median", "q95", "mcse_mean", "ess_bulk", "ess_tail" or "rhat", for each variable.
  Vector summary(const char *statistic) const {
    Vector out(width_);
    return check(csample_result_summary(get(), statistic, out.data(), out.size())), out;
  }
  void write(const std::string &path, const char *format = nullptr) const { check(csample_result_write(get(), path.c_str(), format)); }
  void write_report(const std::string &path, const Problem &problem) const {
    const csample_status status = csample_result_write_report(get(), problem.get(), path.c_str());
    detail::rethrow(problem.hosts), check(status);
  }

 private:
  const double *values_;
  size_t chains_, draws_, width_;
};

inline Result sample(const Problem &problem, size_t draws, const Options &options = {}) { return {problem, draws, options}; }
inline Result sample(const Potential &f, const Rgo &g, size_t draws, const Options &options = {}) {
  return sample(Problem(f, g), draws, options);
}

class Chain : public detail::Handle<csample_chain, csample_chain_free> {
 public:
  explicit Chain(const Problem &problem, const Options &options = {}) {
    keep(problem), keep(options), make(csample_chain_new, problem.get(), options.get());
  }
  Chain &step(size_t steps = 1) { return CSAMPLE_CHAINED(csample_chain_step(get(), steps)); }
  Vector position() const {
    Vector x(csample_chain_width(get()));
    return check(csample_chain_position(get(), x.data(), x.size())), x;
  }
  Chain &set_position(const Vector &x) { return CSAMPLE_CHAINED(csample_chain_set_position(get(), x.data(), x.size())); }
  Chain &set(csample_role role, const char *name, const Vector &values) {
    return CSAMPLE_CHAINED(csample_chain_set_vector(get(), role, name, values.data(), values.size()));
  }
  Chain &set(csample_role role, const Params &params) { return CSAMPLE_CHAINED(csample_chain_set(get(), role, params.get())); }
  Chain &replace(const Potential &f) { return keep(f), CSAMPLE_CHAINED(csample_chain_replace(get(), f.get(), nullptr)); }
  Chain &replace(const Rgo &g) { return keep(g), CSAMPLE_CHAINED(csample_chain_replace(get(), nullptr, g.get())); }
  // Call it after the data that a lambda captures have changed.
  Chain &refresh() { return CSAMPLE_CHAINED(csample_chain_refresh(get())); }
  std::vector<uint8_t> save() {
    const uint8_t *bytes = nullptr;
    size_t size = 0;
    check(csample_chain_save(get(), &bytes, &size));
    return {bytes, bytes + size};
  }
  // Returns whether the chain goes on exactly as the saved one did.
  bool restore(const std::vector<uint8_t> &saved) {
    bool is_exact = false;
    return check(csample_chain_restore(get(), saved.data(), saved.size(), &is_exact)), is_exact;
  }
};

#undef CSAMPLE_CHAINED

}  // namespace csample

#endif
