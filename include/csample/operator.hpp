// A linear map in place of a matrix. Pictures and kernels are in row-major order.
#ifndef CSAMPLE_OPERATOR_HPP
#define CSAMPLE_OPERATOR_HPP

#include "params.hpp"

namespace csample {

class Operator : public detail::Handle<csample_operator, csample_operator_free> {
 public:
  using Product = std::function<void(In, Out)>;
  using Shape = std::vector<size_t>;

  // multiply(x, out) writes A x, and multiply_transposed(y, out) writes A'y.
  Operator(size_t rows, size_t cols, Product multiply, Product multiply_transposed) {
    host().products[MULTIPLY] = std::move(multiply);
    host().products[TRANSPOSED] = std::move(multiply_transposed);
    make(csample_operator_new, rows, cols, product<MULTIPLY>, product<TRANSPOSED>, &host());
  }
  // A plugin's kind.
  Operator(const char *kind, size_t cols, const Params &params = {}) {
    keep(params);
    make(csample_operator_of_kind, kind, cols, params.get());
  }
  // The factors go from the outermost, in the order of their names.
  static Operator kronecker(const Params &factors) {
    Operator op;
    op.keep(factors);
    op.make(csample_operator_kronecker, factors.get());
    return op;
  }
  static Operator convolution(const Vector &kernel, const Shape &kernel_shape, const Shape &shape,
                              const char *boundary = "periodic") {
    size_t entries = 1;
    for (const size_t side : kernel_shape) entries *= side;
    if (entries != kernel.size()) throw std::length_error("kernel: does not fill kernel_shape");
    if (kernel_shape.size() != shape.size()) throw std::length_error("kernel_shape: needs as many sides as shape");
    Operator op;
    op.make(csample_operator_convolution, kernel.data(), kernel_shape.data(), shape.data(), shape.size(), boundary);
    return op;
  }
  static Operator differences(const Shape &shape, size_t order = 1) {
    Operator op;
    op.make(csample_operator_differences, order, shape.data(), shape.size());
    return op;
  }
  // column(j, rows, values) writes at most `most_entries` entries, and returns their number.
  Operator &column(std::function<size_t(size_t, size_t *, double *)> column, size_t most_entries) & {
    const auto call = [](void *user, size_t j, size_t *count, size_t *rows, double *values) {
      return detail::guard(user, [&](detail::Host &own) { *count = own.column(j, rows, values); });
    };
    check(csample_operator_set_column(get(), +call, most_entries));
    host().column = std::move(column);
    return *this;
  }
  Operator &diagonal(const Vector &diagonal) & {
    check(csample_operator_set_diagonal(get(), diagonal.data(), diagonal.size()));
    return *this;
  }
  // An unknown lambda needs the rank of a penalty's matrix. This spares it an elimination.
  Operator &rank(size_t rank) & {
    check(csample_operator_set_rank(get(), rank));
    return *this;
  }
  // The inverse's product, which a large covariance needs.
  Operator &solve(Product solve) & {
    check(csample_operator_set_solve(get(), product<SOLVE>));
    host().products[SOLVE] = std::move(solve);
    return *this;
  }
  Operator &thread_safe() & {
    check(csample_operator_set_thread_safe(get(), true));
    return *this;
  }

  // The same on a temporary, which is handed on.
  Operator column(std::function<size_t(size_t, size_t *, double *)> column, size_t most_entries) && {
    return std::move(this->column(std::move(column), most_entries));
  }
  Operator diagonal(const Vector &diagonal) && { return std::move(this->diagonal(diagonal)); }
  Operator rank(size_t rank) && { return std::move(this->rank(rank)); }
  Operator solve(Product solve) && { return std::move(this->solve(std::move(solve))); }
  Operator thread_safe() && { return std::move(thread_safe()); }

 private:
  enum { MULTIPLY, TRANSPOSED, SOLVE };
  Operator() = default;
  template <int which>
  static int product(void *user, size_t len, const double *x, size_t out_len, double *out) {
    return detail::guard(user, [&](detail::Host &own) { own.products[which]({x, len}, {out, out_len}); });
  }
};

inline Params &Params::set(const char *name, const Operator &op) & {
  keep(op);
  check(csample_params_set_operator(get(), name, op.get()));
  return *this;
}

}  // namespace csample

#endif
