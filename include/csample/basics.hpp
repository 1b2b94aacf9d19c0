// Errors, convex terms and random streams.
#ifndef CSAMPLE_BASICS_HPP
#define CSAMPLE_BASICS_HPP

#include "../csample.h"
#include "span.hpp"

#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace csample {

class Error : public std::runtime_error {
 public:
  explicit Error(csample_status code) : std::runtime_error(csample_last_error()), status(code) {}
  csample_status status;
};

using Vector = std::vector<double>;

// A convex function's value at a point, and a subgradient there.
struct Tangent {
  double value, slope;
};
// A convex function of one variable for each coordinate of g, or for each row of a regression.
using Term = std::function<Tangent(size_t index, double x)>;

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

// Reasons to doubt what this thread's last evidence or new chain gave.
inline std::vector<std::string> last_warnings() {
  std::vector<std::string> all;
  while (const char *text = csample_last_warning(all.size())) all.emplace_back(text);
  return all;
}

inline void load_plugin(const std::string &path) {
  if (const csample_status status = csample_load_plugin(path.c_str())) throw Error(status);
}

}  // namespace csample

#endif
