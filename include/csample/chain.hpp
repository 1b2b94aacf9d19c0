// One warmed-up chain, for a Gibbs loop of your own.
#ifndef CSAMPLE_CHAIN_HPP
#define CSAMPLE_CHAIN_HPP

#include "problem.hpp"

namespace csample {

class Chain : public detail::Handle<csample_chain, csample_chain_free> {
 public:
  explicit Chain(const Problem &problem, const Options &options = {})
      : parts_(problem.parts_), option_hosts_(options.hosts) {
    gather_hosts();
    make(csample_chain_new, problem.get(), options.get());
  }
  // A copy goes on as the original would, with the same random numbers. They share their lambdas, and nothing else.
  Chain(const Chain &other) : Handle(), parts_(other.parts_), option_hosts_(other.option_hosts_) {
    gather_hosts();
    make(csample_chain_copy, other.get());
  }
  Chain(Chain &&) = default;
  Chain &operator=(const Chain &other) { return *this = Chain(other); }
  Chain &operator=(Chain &&) = default;
  Chain &step(size_t steps = 1) {
    check(csample_chain_step(get(), steps));
    return *this;
  }
  Vector position() const {
    Vector x(csample_chain_width(get()));
    check(csample_chain_position(get(), x.data(), x.size()));
    return x;
  }
  Chain &set_position(const Vector &x) {
    check(csample_chain_set_position(get(), x.data(), x.size()));
    return *this;
  }
  Chain &set(csample_role role, const char *name, const Vector &values) {
    check(csample_chain_set_vector(get(), role, name, values.data(), values.size()));
    return *this;
  }
  Chain &set(csample_role role, const Params &params) {
    detail::append(role == CSAMPLE_F ? parts_.f : parts_.g, params.hosts);
    gather_hosts();
    check(csample_chain_set(get(), role, params.get()));
    return *this;
  }
  // Changes parameters of the penalty at `place`, counted from 0.
  Chain &set_penalty(size_t place, const Params &params) {
    detail::append(parts_.rest, params.hosts);
    gather_hosts();
    check(csample_chain_set_penalty(get(), place, params.get()));
    return *this;
  }
  // Changes "lower", "upper" or "matrix" of the constraints.
  Chain &set_constraints(const Params &params) {
    detail::append(parts_.rest, params.hosts);
    gather_hosts();
    check(csample_chain_set_constraints(get(), params.get()));
    return *this;
  }
  // The chain lets go of the lambdas that are replaced. A replacement that fails changes nothing.
  Chain &replace(const Potential &f) { return replace_parts(f.get(), nullptr, {f.hosts, parts_.g, parts_.rest}); }
  Chain &replace(const Rgo &g) { return replace_parts(nullptr, g.get(), {parts_.f, g.hosts, parts_.rest}); }
  Chain &replace(const Potential &f, const Rgo &g) {
    return replace_parts(f.get(), g.get(), {f.hosts, g.hosts, parts_.rest});
  }
  // Call it after the data that a lambda captures have changed.
  Chain &refresh() {
    check(csample_chain_refresh(get()));
    return *this;
  }
  // Reasons to doubt the steps taken so far.
  std::vector<std::string> warnings() const {
    check(csample_chain_check(get()));
    return last_warnings();
  }
  std::vector<uint8_t> save() {
    const uint8_t *bytes = nullptr;
    size_t size = 0;
    check(csample_chain_save(get(), &bytes, &size));
    return {bytes, bytes + size};
  }
  // Returns whether the chain goes on exactly as the saved one did.
  bool restore(const std::vector<uint8_t> &saved) {
    bool is_exact = false;
    check(csample_chain_restore(get(), saved.data(), saved.size(), &is_exact));
    return is_exact;
  }

 private:
  Chain &replace_parts(const csample_potential *f, const csample_rgo *g, detail::Parts parts) {
    const csample_status status = csample_chain_replace(get(), f, g);
    // Old and new lambdas alike may have thrown.
    detail::Hosts called = hosts;
    detail::append(called, parts.f);
    detail::append(called, parts.g);
    if (status == CSAMPLE_OK) {
      parts_ = std::move(parts);
      gather_hosts();
    }
    detail::rethrow(called);
    check(status);
    return *this;
  }
  void gather_hosts() {
    hosts = option_hosts_;
    detail::append(hosts, parts_.f);
    detail::append(hosts, parts_.g);
    detail::append(hosts, parts_.rest);
  }
  detail::Parts parts_;
  detail::Hosts option_hosts_;
};

}  // namespace csample

#endif
