// Borrowed arrays.
#ifndef CSAMPLE_SPAN_HPP
#define CSAMPLE_SPAN_HPP

#include <cstddef>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

namespace csample {

namespace detail {

template <template <class> class Expression, class T, class = void>
constexpr bool has = false;
template <template <class> class Expression, class T>
constexpr bool has<Expression, T, std::void_t<Expression<T>>> = true;

// How containers say where their entries are: Eigen's strides, others' stride, iterators and subscripts.
template <class T>
using InnerStride = decltype(std::declval<T &>().innerStride());
template <class T>
using OuterStride = decltype(std::declval<T &>().outerStride() * std::declval<T &>().innerSize());
template <class T>
using Stride = decltype(std::ptrdiff_t(std::declval<T &>().stride()));
template <class T>
using Iterator = decltype(&*std::next(std::declval<T &>().begin()));
template <class T>
using Subscript = decltype(&std::declval<T &>()[0]);

template <class Container>
const double *address(Container &container, std::ptrdiff_t i) {
  if constexpr (has<InnerStride, Container> && has<OuterStride, Container>) {
    const std::ptrdiff_t inner = container.innerSize();
    return container.data() + i / inner * container.outerStride() + i % inner * container.innerStride();
  } else if constexpr (has<InnerStride, Container>) {
    return container.data() + i * container.innerStride();
  } else if constexpr (has<Stride, Container>) {
    return container.data() + i * std::ptrdiff_t(container.stride());
  } else if constexpr (has<Iterator, Container>) {
    return &*std::next(container.begin(), i);
  } else if constexpr (has<Subscript, Container>) {
    return &container[i];
  } else {
    return container.data() + i;
  }
}

}  // namespace detail

// It borrows entries that are next to each other. Others, such as a row of an Eigen matrix, are copied for reading.
template <class T>
class Span {
 public:
  Span(T *data, size_t size) : data_(data), size_(size) {}
  template <class Container, class = decltype(std::declval<Container &>().data()),
            class = std::enable_if_t<!std::is_same_v<std::decay_t<Container>, Span>>>
  Span(Container &&container) : Span(container.data(), container.size()) {
    const auto is_in_place = [&](size_t i) { return detail::address(container, std::ptrdiff_t(i)) == data_ + i; };
    if (size_ < 2 || (is_in_place(1) && is_in_place(size_ - 1))) return;
    if (!std::is_const_v<T>) throw std::invalid_argument("an output's entries must be next to each other");
    copy_ = std::make_shared<std::vector<double>>(size_);
    for (size_t i = 0; i < size_; i++) (*copy_)[i] = *detail::address(container, std::ptrdiff_t(i));
    data_ = copy_->data();
  }
  T *data() const { return data_; }
  size_t size() const { return size_; }
  T *begin() const { return data_; }
  T *end() const { return data_ + size_; }
  T &operator[](size_t i) const { return data_[i]; }

 private:
  T *data_;
  size_t size_;
  std::shared_ptr<std::vector<double>> copy_;
};
using In = Span<const double>;
using Out = Span<double>;

}  // namespace csample

#endif
