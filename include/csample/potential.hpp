// The smooth part f.
#ifndef CSAMPLE_POTENTIAL_HPP
#define CSAMPLE_POTENTIAL_HPP

#include "params.hpp"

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
    make(csample_potential_from_registry, kind, dim, params.get());
  }
  size_t dim() const { return csample_potential_dim(get()); }
  Potential &constants(double smoothness, double strong_convexity,
                       double cost = std::numeric_limits<double>::quiet_NaN()) {
    check(csample_potential_set_constants(get(), smoothness, strong_convexity, cost));
    return *this;
  }
  Potential &curvature(std::function<void(In, Out)> diagonal) {
    host().slope = std::move(diagonal);
    check(csample_potential_set_curvature(get(), detail::slope));
    return *this;
  }
  Potential &quadratic(const Params &params) {
    check(csample_potential_set_quadratic(get(), params.get()));
    return *this;
  }
  Potential &thread_safe() {
    check(csample_potential_set_thread_safe(get(), true));
    return *this;
  }
  void verify() const { check(csample_potential_check(get())); }
};

}  // namespace csample

#endif
