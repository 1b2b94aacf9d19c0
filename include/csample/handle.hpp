// Owning a C handle, and the lambdas that it can reach.
#ifndef CSAMPLE_HANDLE_HPP
#define CSAMPLE_HANDLE_HPP

#include "basics.hpp"

#include <exception>
#include <functional>
#include <mutex>

namespace csample {

namespace detail {

// The lambdas behind one `user` pointer, and the first exception that any of them threw.
struct Host {
  std::function<double(In, Out)> potential;
  std::function<void(In, Out, Out)> batch;
  std::function<void(double, In, Rng &, Out)> draw;
  std::function<void(size_t, double, In, Rng &, Out)> draw_block;
  Term term;
  std::function<double(In)> value;
  std::function<void(In, Out)> slope, project;
  std::function<double(In, In, Out)> first_hit;
  std::function<void(In, In, Out)> prox;
  std::function<void(In, Rng &, Out)> mixture;
  std::function<void(In, Out)> products[3];
  std::function<size_t(size_t, size_t *, double *)> column;
  std::function<bool(uint64_t, uint64_t)> progress;
  std::mutex mutex;
  std::exception_ptr thrown;
};

using Hosts = std::vector<std::shared_ptr<Host>>;

// The lambdas that each part of a problem can reach.
struct Parts {
  Hosts f, g;
  // Of the penalties and the constraints.
  Hosts rest;
};

inline void append(Hosts &hosts, const Hosts &more) { hosts.insert(hosts.end(), more.begin(), more.end()); }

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

inline int term(void *user, size_t coordinate, double x, double *value, double *slope) {
  return guard(user, [&](Host &host) {
    const Tangent tangent = host.term(coordinate, x);
    *value = tangent.value;
    *slope = tangent.slope;
  });
}

inline int row_loss(void *user, size_t count, const uint32_t *rows, const double *scores, double *losses,
                    double *slopes) {
  return guard(user, [&](Host &host) {
    for (size_t k = 0; k < count; k++) {
      const Tangent tangent = host.term(rows[k], scores[k]);
      losses[k] = tangent.value;
      slopes[k] = tangent.slope;
    }
  });
}

inline int batch(void *user, size_t dim, size_t count, const double *points, double *values, double *gradients) {
  return guard(user, [&](Host &host) { host.batch({points, count * dim}, {values, count}, {gradients, count * dim}); });
}

inline int slope(void *user, size_t dim, const double *x, double *out) {
  return guard(user, [&](Host &host) { host.slope({x, dim}, {out, dim}); });
}

// Rethrows the first exception and forgets the rest, so that none surfaces in a later call.
inline void rethrow(const Hosts &hosts) {
  std::exception_ptr first;
  for (const auto &host : hosts) {
    const std::lock_guard<std::mutex> lock(host->mutex);
    if (!first) first = host->thrown;
    host->thrown = nullptr;
  }
  if (first) std::rethrow_exception(first);
}

// Owns a C handle, and keeps alive every lambda that the handle can reach.
template <class T, void (*release)(T *)>
class Handle {
 public:
  T *get() const { return handle_.get(); }
  Hosts hosts;

 protected:
  void check(csample_status status) const {
    rethrow(hosts);
    if (status != CSAMPLE_OK) throw Error(status);
  }
  template <class Other>
  void keep(const Other &other) {
    append(hosts, other.hosts);
  }
  // This handle's own lambdas.
  Host &host() {
    if (hosts.empty()) hosts.push_back(std::make_shared<Host>());
    return *hosts.front();
  }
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

}  // namespace csample

#endif
