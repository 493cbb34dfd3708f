// Dense matrices, stored row after row.
#pragma once

#include <cstddef>
#include <vector>

namespace rerand {

// Borrowed numbers, which must outlive the view.
template <typename T>
struct MatrixView {
  const T* data = nullptr;
  std::size_t rows = 0;
  std::size_t columns = 0;

  const T* operator[](std::size_t row) const { return data + (row * columns); }
};

template <typename T>
struct Matrix {
  std::vector<T> values;
  std::size_t rows = 0;
  std::size_t columns = 0;

  Matrix() = default;
  Matrix(std::size_t n_rows, std::size_t n_columns)
      : values(n_rows * n_columns), rows(n_rows), columns(n_columns) {}

  T* operator[](std::size_t row) { return values.data() + (row * columns); }
  const T* operator[](std::size_t row) const { return values.data() + (row * columns); }
  [[nodiscard]] MatrixView<T> view() const { return {values.data(), rows, columns}; }
};

}  // namespace rerand
