// The convex part g.
#ifndef CSAMPLE_RGO_HPP
#define CSAMPLE_RGO_HPP

#include "params.hpp"

namespace csample {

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
  Rgo(const char *kind, size_t dim, const Params &params = {}) {
    keep(params);
    make(csample_rgo_from_registry, kind, dim, params.get());
  }
  // The sum of a convex term(coordinate, x) on lower <= x <= upper. An empty vector means no bound.
  static Rgo from_term(size_t dim, Term term, const Vector &lower = {}, const Vector &upper = {}) {
    const auto entries = [dim](const Vector &bound) -> const double * {
      if (bound.empty()) return nullptr;
      if (bound.size() != dim) throw std::length_error("bounds: each needs dim entries, or none");
      return bound.data();
    };
    Rgo g;
    g.host().term = std::move(term);
    g.make(csample_rgo_from_term, dim, detail::term, entries(lower), entries(upper), &g.host());
    return g;
  }
  // A convex g with no oracle. It then needs its subgradient or its prox.
  static Rgo from_function(size_t dim, std::function<double(In)> value) {
    Rgo g;
    g.host().value = std::move(value);
    g.make(csample_rgo_from_function, dim, call_value, &g.host());
    return g;
  }
  // The indicator of a convex set, from contains(x) or project(v, x). One of them may be nullptr.
  static Rgo from_set(size_t dim, std::function<bool(In)> contains, std::function<void(In, Out)> project = nullptr) {
    const csample_point_fn call_project = [](void *user, size_t n, const double *v, double *x) {
      return detail::guard(user, [&](detail::Host &own) { own.project({v, n}, {x, n}); });
    };
    Rgo g;
    g.host().value = contains;
    g.host().project = project;
    g.make(csample_rgo_from_set, dim, contains ? call_value : nullptr, project ? call_project : nullptr, &g.host());
    return g;
  }
  size_t dim() const { return csample_rgo_dim(get()); }
  Rgo &value(std::function<double(In)> g) & {
    host().value = std::move(g);
    check(csample_rgo_set_value(get(), call_value));
    return *this;
  }
  // The value is 0 on a convex set, and infinite outside it.
  Rgo &indicator() & {
    check(csample_rgo_set_indicator(get(), true));
    return *this;
  }
  // hit(x, step, normal) returns the time at which x + time * step leaves g's domain, and writes an outward normal.
  Rgo &first_hit(std::function<double(In, In, Out)> hit) & {
    host().first_hit = std::move(hit);
    const auto call = [](void *user, size_t n, const double *x, const double *step, double *time, double *normal) {
      return detail::guard(user, [&](detail::Host &own) { *time = own.first_hit({x, n}, {step, n}, {normal, n}); });
    };
    check(csample_rgo_set_first_hit(get(), call));
    return *this;
  }
  // prox(lambda, v, x), with a lambda for each coordinate.
  Rgo &prox(std::function<void(In, In, Out)> minimiser) & {
    host().prox = std::move(minimiser);
    const auto call = [](void *user, size_t n, const double *lambda, const double *v, double *x) {
      return detail::guard(user, [&](detail::Host &own) { own.prox({lambda, n}, {v, n}, {x, n}); });
    };
    check(csample_rgo_set_prox(get(), call));
    return *this;
  }
  Rgo &subgradient(std::function<void(In, Out)> slope) & {
    host().slope = std::move(slope);
    check(csample_rgo_set_subgradient(get(), detail::slope));
    return *this;
  }
  // draw(x, rng, tau) draws the precisions of a Gaussian scale mixture.
  Rgo &scale_mixture(std::function<void(In, Rng &, Out)> precisions) & {
    host().mixture = std::move(precisions);
    const auto call = [](void *user, size_t n, const double *x, csample_rng *lent, double *tau) {
      Rng rng(lent);
      return detail::guard(user, [&](detail::Host &own) { own.mixture({x, n}, rng, {tau, n}); });
    };
    check(csample_rgo_set_scale_mixture(get(), call));
    return *this;
  }
  Rgo &bounds(const Vector &lower, const Vector &upper, bool is_flat) & {
    if (lower.size() != upper.size()) throw std::length_error("bounds: lengths differ");
    check(csample_rgo_set_bounds(get(), lower.data(), upper.data(), lower.size(), is_flat));
    return *this;
  }
  // draw_block(block, lambda, v, rng, x).
  Rgo &blocks(const std::vector<size_t> &labels, std::function<void(size_t, double, In, Rng &, Out)> draw_block) & {
    host().draw_block = std::move(draw_block);
    const auto call = [](void *user, size_t block, size_t n, const csample_width *width, const double *v,
                         csample_rng *lent, double *x) {
      Rng rng(lent);
      return detail::guard(user, [&](detail::Host &own) { own.draw_block(block, width->lambda, {v, n}, rng, {x, n}); });
    };
    check(csample_rgo_set_blocks(get(), labels.data(), labels.size(), call));
    return *this;
  }
  // g(c x) = c^degree g(x) for all c > 0, its bounds aside.
  Rgo &homogeneity(double degree) & {
    check(csample_rgo_set_homogeneity(get(), degree));
    return *this;
  }
  Rgo &thread_safe() & {
    check(csample_rgo_set_thread_safe(get(), true));
    return *this;
  }
  void verify() const { check(csample_rgo_check(get())); }
  Vector draw(double lambda, const Vector &v, Rng &rng) const {
    Vector x(v.size());
    check(csample_rgo_draw(get(), lambda, v.data(), v.size(), rng.get(), x.data()));
    return x;
  }

  Rgo translated(const Vector &shift) const { return derive(csample_rgo_translated, shift.data(), shift.size()); }
  Rgo scaled(double scale) const { return derive(csample_rgo_scaled, scale); }
  Rgo tilted(const Vector &tilt) const { return derive(csample_rgo_tilted, tilt.data(), tilt.size()); }
  Rgo with_quadratic(double weight) const { return derive(csample_rgo_with_quadratic, weight); }
  // `coordinates` lists each part's in turn.
  static Rgo product(size_t dim, const std::vector<std::reference_wrapper<const Rgo>> &parts,
                     const std::vector<size_t> &coordinates) {
    Rgo whole;
    std::vector<const csample_rgo *> handles;
    for (const Rgo &part : parts) {
      whole.keep(part);
      handles.push_back(part.get());
    }
    whole.make(csample_rgo_product, dim, handles.data(), handles.size(), coordinates.data(), coordinates.size());
    return whole;
  }

  // The same on a temporary, which is handed on.
  Rgo value(std::function<double(In)> g) && { return std::move(value(std::move(g))); }
  Rgo indicator() && { return std::move(indicator()); }
  Rgo first_hit(std::function<double(In, In, Out)> hit) && { return std::move(first_hit(std::move(hit))); }
  Rgo prox(std::function<void(In, In, Out)> minimiser) && { return std::move(prox(std::move(minimiser))); }
  Rgo subgradient(std::function<void(In, Out)> slope) && { return std::move(subgradient(std::move(slope))); }
  Rgo scale_mixture(std::function<void(In, Rng &, Out)> precisions) && {
    return std::move(scale_mixture(std::move(precisions)));
  }
  Rgo bounds(const Vector &lower, const Vector &upper, bool is_flat) && {
    return std::move(bounds(lower, upper, is_flat));
  }
  Rgo blocks(const std::vector<size_t> &labels, std::function<void(size_t, double, In, Rng &, Out)> draw_block) && {
    return std::move(blocks(labels, std::move(draw_block)));
  }
  Rgo homogeneity(double degree) && { return std::move(homogeneity(degree)); }
  Rgo thread_safe() && { return std::move(thread_safe()); }

 private:
  Rgo() { host(); }
  static int call_value(void *user, size_t n, const double *x, double *out) {
    return detail::guard(user, [&](detail::Host &own) { *out = own.value({x, n}); });
  }
  template <class Maker, class... Arguments>
  Rgo derive(Maker maker, Arguments... arguments) const {
    Rgo derived;
    derived.keep(*this);
    derived.make(maker, get(), arguments...);
    return derived;
  }
};

}  // namespace csample

#endif
