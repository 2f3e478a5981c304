#include "bellman/c/source.hpp"
#include "expansion.hpp"

namespace bellman::kernel {

// With metric = L L', the kernels are round in w = L'z. Differences in w keep their digits in single precision.
std::string Expansion::write_c_in_coordinates(CSource& source, const Slopes& /*needed*/) const {
  const std::optional<Matrix> factor = dense::cholesky(kernels_.metric());
  if (!factor) throw InputError("the metric of its kernels is not positive definite. Train it again.");
  const Matrix& root = *factor;
  const int d = coordinates()->size();
  const auto rows = static_cast<int>(tail_.rows());
  const char* const profile =
      kernels_.profile() == Profile::gaussian
          ? "const real kernel = MATH(exp)(-squared / 2), rate = -kernel;"
          : "const real s = MATH(sqrt)(5 * squared), decay = MATH(exp)(-s);\n"
            "    const real kernel = (1 + s + s * s / 3) * decay, rate = -5 * (1 + s) * decay / 3;";
  const std::string sum = source.function(
      "real kernels(int count, const real *centres, const real *weights, const real *root, const real *tail, "
      "const real *z, real *gradient)",
      R"(
  real y[$d + 1], row_sums[$rows], column_sums[$d + 1], w[$width], pull[$width] = {0}, value = 0;
  y[0] = 1;
  for (int i = 0; i < $d; ++i) y[1 + i] = z[i];
  $tail_times(tail, y, row_sums);
  for (int a = 0; a < $rows; ++a) value += y[a] * row_sums[a];
  $times_root(root, z, w);
  for (int j = 0; j < count; ++j, centres += $width) {
    real squared = 0;
    for (int i = 0; i < $width; ++i) squared += (w[i] - centres[i]) * (w[i] - centres[i]);
    $profile
    value += weights[j] * kernel;
    for (int i = 0; i < $width; ++i) pull[i] += weights[j] * rate * (w[i] - centres[i]);
  }
  if (!gradient) return value;
  $times_tail(tail, y, column_sums);
  for (int a = 0; a < $rows; ++a) column_sums[a] += row_sums[a];
  for (int i = 0; i < $d; ++i) gradient[i] = column_sums[1 + i];
  $root_times(root, pull, w);
  for (int i = 0; i < $width; ++i) gradient[i] += w[i];
  return value;)",
      {{"d", d},
       {"rows", rows},
       {"width", kernels_.width()},
       {"profile", profile},
       {"tail_times", source.dense_product(rows, d + 1)},
       {"times_tail", source.dense_product(rows, d + 1, true)},
       {"root_times", source.dense_product(kernels_.width(), kernels_.width())},
       {"times_root", source.dense_product(kernels_.width(), kernels_.width(), true)}});
  return source.function("real kernels_at(const real *z, real *gradient)",
                         "\n  return $sum($count, $centres, $weights, $root, $tail, z, gradient);",
                         {{"sum", sum},
                          {"count", kernels_.count()},
                          {"centres", source.matrix(dense::product(kernels_.centres(), root))},
                          {"weights", source.matrix(weights_)},
                          {"root", source.matrix(root)},
                          {"tail", source.matrix(tail_)}});
}

}  // namespace bellman::kernel
