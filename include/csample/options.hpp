// The options of a run, and the choices of a regression.
#ifndef CSAMPLE_OPTIONS_HPP
#define CSAMPLE_OPTIONS_HPP

#include "rgo.hpp"

namespace csample {

class Options : public detail::Handle<csample_options, csample_options_free> {
 public:
  Options() { make(csample_options_new); }
  Options &method(const char *name) & {
    check(csample_options_set_method(get(), name));
    return *this;
  }
  Options &seed(uint64_t value) & {
    check(csample_options_set_seed(get(), value));
    return *this;
  }
  Options &chains(size_t count) & {
    check(csample_options_set_chains(get(), count));
    return *this;
  }
  // Any other option, by the name of its flag.
  Options &set(const char *name, double value) & {
    check(csample_options_set(get(), name, value));
    return *this;
  }
  // The same, with the value as the flag spells it.
  Options &set_text(const char *name, const std::string &value) & {
    check(csample_options_set_text(get(), name, value.c_str()));
    return *this;
  }
  // Where the chains start: `points` points end to end, which the chains take in turn.
  Options &init(const Vector &values, size_t points = 1) & {
    if (points == 0 || values.size() % points) throw std::length_error("init: needs points of equal length");
    check(csample_options_set_init(get(), values.data(), points, values.size() / points));
    return *this;
  }
  // go_on(done, total) returns false to cancel.
  Options &progress(std::function<bool(uint64_t, uint64_t)> go_on) & {
    host().progress = std::move(go_on);
    const auto call = [](void *user, uint64_t done, uint64_t total) {
      bool goes_on = false;
      detail::guard(user, [&](detail::Host &own) { goes_on = own.progress(done, total); });
      return goes_on ? 0 : 1;
    };
    check(csample_options_set_progress(get(), call, &host()));
    return *this;
  }

  // The same on a temporary, which is handed on.
  Options method(const char *name) && { return std::move(method(name)); }
  Options seed(uint64_t value) && { return std::move(seed(value)); }
  Options chains(size_t count) && { return std::move(chains(count)); }
  Options set(const char *name, double value) && { return std::move(set(name, value)); }
  Options set_text(const char *name, const std::string &value) && { return std::move(set_text(name, value)); }
  Options init(const Vector &values, size_t points = 1) && { return std::move(init(values, points)); }
  Options progress(std::function<bool(uint64_t, uint64_t)> go_on) && { return std::move(progress(std::move(go_on))); }
};

// The choices of `csample regress`, by the names of its flags.
class Regression : public detail::Handle<csample_regression, csample_regression_free> {
 public:
  Regression() { make(csample_regression_new); }
  Regression &set(const char *name, double value) & {
    check(csample_regression_set(get(), name, value));
    return *this;
  }
  Regression &set_text(const char *name, const std::string &value) & {
    check(csample_regression_set_text(get(), name, value.c_str()));
    return *this;
  }

  // Any g on the penalised columns.
  Regression &prior(const Rgo &g) & {
    keep(g);
    check(csample_regression_set_prior(get(), g.get()));
    return *this;
  }

  // The same on a temporary, which is handed on.
  Regression prior(const Rgo &g) && { return std::move(prior(g)); }
  Regression set(const char *name, double value) && { return std::move(set(name, value)); }
  Regression set_text(const char *name, const std::string &value) && { return std::move(set_text(name, value)); }
};

}  // namespace csample

#endif
