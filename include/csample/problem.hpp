// The law of f and g, with its constraints and priors.
#ifndef CSAMPLE_PROBLEM_HPP
#define CSAMPLE_PROBLEM_HPP

#include "options.hpp"
#include "potential.hpp"
#include "rgo.hpp"

namespace csample {

// log_probability is NaN unless f is Gaussian and g is flat.
struct Evidence {
  double log_normalizer, standard_error, log_probability;
};

class Problem : public detail::Handle<csample_problem, csample_problem_free> {
 public:
  Problem(const Potential &f, const Rgo &g) {
    keep_parts(f, g);
    make(csample_problem_new, f.get(), g.get());
  }
  // f must have a linear predictor. The intercept is an added first variable.
  Problem(const Potential &f, const Rgo &g, bool intercept, bool standardize) {
    keep_parts(f, g);
    make(csample_problem_new_regression, f.get(), g.get(), intercept, standardize);
  }
  // `data` holds "design" and "response".
  Problem(const Regression &regression, const Params &data) {
    keep_rest(data.hosts);
    keep_rest(regression.hosts);
    make(csample_problem_from_data, regression.get(), data.get());
  }
  Problem(const Regression &regression, const std::string &table, const std::string &response) {
    keep_rest(regression.hosts);
    make(csample_problem_from_table, regression.get(), table.c_str(), response.c_str());
  }
  explicit Problem(const std::string &path) { make(csample_problem_load, path.c_str()); }
  size_t dim() const { return csample_problem_dim(get()); }
  std::vector<std::string> notes() const { return texts(csample_problem_note); }
  // "matrix", "lower" and "upper".
  Problem &constraints(const Params &params) & {
    keep_rest(params.hosts);
    check(csample_problem_set_constraints(get(), params.get()));
    return *this;
  }
  // The same, with the names by which messages call the rows.
  Problem &constraints(const Params &params, const std::vector<std::string> &row_names) & {
    check(csample_problem_set_row_names(get(), pointers(row_names).data(), row_names.size()));
    return constraints(params);
  }
  // Adds a term h(matrix x). `params` holds "matrix", and the parameters of h's kind.
  Problem &penalty(const char *kind, const Params &params) & {
    keep_rest(params.hosts);
    check(csample_problem_add_penalty(get(), kind, params.get()));
    return *this;
  }
  Problem &penalty(const Rgo &h, const Params &params) & {
    keep_rest(h.hosts);
    keep_rest(params.hosts);
    check(csample_problem_add_own_penalty(get(), h.get(), params.get()));
    return *this;
  }
  // The coordinates' names, without an intercept.
  Problem &names(const std::vector<std::string> &names) & {
    check(csample_problem_set_names(get(), pointers(names).data(), names.size()));
    return *this;
  }
  // Jeffreys' prior by default.
  Problem &sigma_prior(double shape = 0, double scale = 0, bool scale_penalty = true) & {
    check(csample_problem_set_sigma_prior(get(), shape, scale, scale_penalty));
    return *this;
  }
  Problem &lambda_prior(double shape, double rate, bool squared = false) & {
    check(csample_problem_set_lambda_prior(get(), shape, rate, squared));
    return *this;
  }
  Evidence evidence(const Options &options = {}, double error = 0, double max_work = 0) const {
    double out[3];
    const csample_status status = csample_evidence(get(), options.get(), error, max_work, out);
    detail::rethrow(options.hosts);
    check(status);
    return {out[0], out[1], out[2]};
  }
  Vector mode() const {
    Vector x(dim());
    check(csample_mode(get(), x.data(), x.size()));
    return x;
  }

  // The same on a temporary, which is handed on.
  Problem constraints(const Params &params) && { return std::move(constraints(params)); }
  Problem constraints(const Params &params, const std::vector<std::string> &row_names) && {
    return std::move(constraints(params, row_names));
  }
  Problem penalty(const char *kind, const Params &params) && { return std::move(penalty(kind, params)); }
  Problem penalty(const Rgo &h, const Params &params) && { return std::move(penalty(h, params)); }
  Problem names(const std::vector<std::string> &names) && { return std::move(this->names(names)); }
  Problem sigma_prior(double shape = 0, double scale = 0, bool scale_penalty = true) && {
    return std::move(sigma_prior(shape, scale, scale_penalty));
  }
  Problem lambda_prior(double shape, double rate, bool squared = false) && {
    return std::move(lambda_prior(shape, rate, squared));
  }

 private:
  friend class Chain;
  static std::vector<const char *> pointers(const std::vector<std::string> &names) {
    std::vector<const char *> each;
    for (const std::string &name : names) each.push_back(name.c_str());
    return each;
  }
  void keep_parts(const Potential &f, const Rgo &g) {
    parts_ = {f.hosts, g.hosts, {}};
    keep(f);
    keep(g);
  }
  void keep_rest(const detail::Hosts &more) {
    detail::append(parts_.rest, more);
    detail::append(hosts, more);
  }
  detail::Parts parts_;
};

}  // namespace csample

#endif
