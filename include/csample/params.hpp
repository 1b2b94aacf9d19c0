// Named numbers, vectors, matrices and operators.
#ifndef CSAMPLE_PARAMS_HPP
#define CSAMPLE_PARAMS_HPP

#include "handle.hpp"

#include <initializer_list>

namespace csample {

class Operator;

// How a dense matrix's entries follow each other. Eigen and Armadillo keep them by columns.
enum class Order { by_rows, by_columns };

class Params : public detail::Handle<csample_params, csample_params_free> {
 public:
  Params() { make(csample_params_new); }
  Params &set(const char *name, double value) & {
    check(csample_params_set_number(get(), name, value));
    return *this;
  }
  Params &set(const char *name, In values) & {
    check(csample_params_set_vector(get(), name, values.data(), values.size()));
    return *this;
  }
  Params &set(const char *name, std::initializer_list<double> values) & {
    return set(name, In(values.begin(), values.size()));
  }
  // Makes a scale unknown, under a prior such as "site_sd ~ half-t(3, 1)".
  Params &set_prior(const char *name, const std::string &prior) & {
    check(csample_params_set_prior(get(), name, prior.c_str()));
    return *this;
  }
  // It checks the transpose against the product.
  Params &set(const char *name, const Operator &op) &;
  // A dense matrix, row after row.
  Params &set_matrix(const char *name, size_t rows, size_t cols, const Vector &values) & {
    return set_matrix(name, rows, cols, Order::by_rows, values);
  }
  Params &set_matrix(const char *name, size_t rows, size_t cols, Order order, In values) & {
    if (values.size() != rows * cols) throw std::length_error(std::string(name) + ": needs rows * cols values");
    const bool by_rows = order == Order::by_rows;
    check(csample_params_set_matrix(get(), name, values.data(), rows, cols, by_rows ? cols : 1, by_rows ? 1 : rows));
    return *this;
  }
  Params &set_sparse(const char *name, size_t rows, size_t cols, const std::vector<size_t> &i,
                     const std::vector<size_t> &j, const Vector &values) & {
    if (i.size() != values.size() || j.size() != i.size())
      throw std::length_error(std::string(name) + ": lengths differ");
    check(csample_params_set_sparse(get(), name, rows, cols, i.data(), j.data(), values.data(), i.size()));
    return *this;
  }

  // The same on a temporary, which is handed on.
  Params set(const char *name, double value) && { return std::move(set(name, value)); }
  Params set_prior(const char *name, const std::string &prior) && { return std::move(set_prior(name, prior)); }
  Params set(const char *name, In values) && { return std::move(set(name, values)); }
  Params set(const char *name, std::initializer_list<double> values) && { return std::move(set(name, values)); }
  Params set(const char *name, const Operator &op) && { return std::move(set(name, op)); }
  Params set_matrix(const char *name, size_t rows, size_t cols, const Vector &values) && {
    return std::move(set_matrix(name, rows, cols, values));
  }
  Params set_matrix(const char *name, size_t rows, size_t cols, Order order, In values) && {
    return std::move(set_matrix(name, rows, cols, order, values));
  }
  Params set_sparse(const char *name, size_t rows, size_t cols, const std::vector<size_t> &i, const std::vector<size_t> &j,
      const Vector &values) && {
    return std::move(set_sparse(name, rows, cols, i, j, values));
  }
};

}  // namespace csample

#endif
