// A truncated normal or Student law: its draws, probabilities and moments.
#ifndef CSAMPLE_NORMAL_HPP
#define CSAMPLE_NORMAL_HPP

#include "options.hpp"

namespace csample {

// Each has the rows' values end to end. The last three are empty unless moments were asked for.
struct NormalEstimates {
  Vector log_probability, standard_error, mean, covariance, gradient;
};

// The parameters and the arguments are those of csample_normal_new and its kin. last_warnings() has any warnings.
class TruncatedNormal : public detail::Handle<csample_normal, csample_normal_free> {
 public:
  explicit TruncatedNormal(const Params &law) {
    keep(law);
    make(csample_normal_new, law.get(), nullptr);
  }
  TruncatedNormal(const Params &law, const Params &constraints) {
    keep(law);
    keep(constraints);
    make(csample_normal_new, law.get(), constraints.get());
  }
  size_t dim() const { return csample_normal_dim(get()); }
  size_t rows() const { return csample_normal_rows(get()); }

  // count x rows x dim numbers.
  Vector draws(size_t count, const Options &options = {}) const { return draw(false, count, options); }
  Vector independent_draws(size_t count, const Options &options = {}) const { return draw(true, count, options); }

  NormalEstimates probability(const Options &options = {}, double rtol = 0, double max_work = 0, bool reorder = true) const {
    Vector out(2 * rows());
    finish(csample_normal_probability(get(), options.get(), rtol, max_work, reorder, out.data(), out.size()), options);
    return parts(out, 0);
  }
  NormalEstimates moments(const Options &options = {}, double rtol = 0, double max_work = 0, bool reorder = true) const {
    Vector out(rows() * (2 + dim() * (dim() + 2)));
    finish(csample_normal_moments(get(), options.get(), rtol, max_work, reorder, out.data(), out.size()), options);
    return parts(out, dim());
  }

 private:
  void finish(csample_status status, const Options &options) const {
    detail::rethrow(options.hosts);
    check(status);
  }
  Vector draw(bool independent, size_t count, const Options &options) const {
    Vector out(count * rows() * dim());
    // An empty vector may have no address.
    if (count) finish(csample_normal_draw(get(), options.get(), independent, count, out.data(), out.size()), options);
    return out;
  }
  NormalEstimates parts(const Vector &all, size_t width) const {
    const double *at = all.data();
    const auto next = [&](size_t each) {
      at += each * rows();
      return Vector(at - each * rows(), at);
    };
    return {next(1), next(1), next(width), next(width * width), next(width)};
  }
};

}  // namespace csample

#endif
