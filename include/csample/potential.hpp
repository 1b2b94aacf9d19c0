// The smooth part f.
#ifndef CSAMPLE_POTENTIAL_HPP
#define CSAMPLE_POTENTIAL_HPP

#include "operator.hpp"

#include <limits>

namespace csample {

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
  Potential(const char *kind, size_t dim, const Params &params = {}) {
    keep(params);
    make(csample_potential_from_registry, kind, dim, params.get());
  }
  // A regression from its "design", perhaps a "ridge", and loss(row, score).
  static Potential from_rows(const Params &params, Term loss) {
    Potential f;
    f.host().term = std::move(loss);
    f.keep(params);
    f.make(csample_potential_from_rows, params.get(), detail::row_loss, &f.host());
    return f;
  }
  // Least squares, from "design", "response" and perhaps "sigma" and "ridge".
  static Potential from_rows(const Params &params) {
    Potential f;
    f.keep(params);
    f.make(csample_potential_from_rows, params.get(), nullptr, nullptr);
    return f;
  }
  size_t dim() const { return csample_potential_dim(get()); }
  Potential &constants(double smoothness, double strong_convexity,
                       double cost = std::numeric_limits<double>::quiet_NaN()) & {
    check(csample_potential_set_constants(get(), smoothness, strong_convexity, cost));
    return *this;
  }
  // evaluate(points, values, gradients), with the points end to end. A run's chains share its calls.
  Potential &batch(std::function<void(In, Out, Out)> evaluate) & {
    host().batch = std::move(evaluate);
    check(csample_potential_set_batch(get(), detail::batch));
    return *this;
  }
  Potential &curvature(std::function<void(In, Out)> diagonal) & {
    host().slope = std::move(diagonal);
    check(csample_potential_set_curvature(get(), detail::slope));
    return *this;
  }
  Potential &quadratic(const Params &params) & {
    keep(params);
    check(csample_potential_set_quadratic(get(), params.get()));
    return *this;
  }
  // Declares that f is the regression that from_rows would make of these arguments.
  Potential &linear_predictor(const Params &params, Term loss = nullptr) & {
    const csample_row_loss_fn call = loss ? detail::row_loss : nullptr;
    keep(params);
    check(csample_potential_set_linear_predictor(get(), params.get(), call));
    host().term = std::move(loss);
    return *this;
  }
  Potential &thread_safe() & {
    check(csample_potential_set_thread_safe(get(), true));
    return *this;
  }
  void verify() const { check(csample_potential_check(get())); }

  // The same on a temporary, which is handed on.
  Potential constants(double smoothness, double strong_convexity,
      double cost = std::numeric_limits<double>::quiet_NaN()) && {
    return std::move(constants(smoothness, strong_convexity, cost));
  }
  Potential batch(std::function<void(In, Out, Out)> evaluate) && { return std::move(batch(std::move(evaluate))); }
  Potential curvature(std::function<void(In, Out)> diagonal) && { return std::move(curvature(std::move(diagonal))); }
  Potential quadratic(const Params &params) && { return std::move(quadratic(params)); }
  Potential linear_predictor(const Params &params, Term loss = nullptr) && {
    return std::move(linear_predictor(params, std::move(loss)));
  }
  Potential thread_safe() && { return std::move(thread_safe()); }

 private:
  Potential() = default;
};

}  // namespace csample

#endif
