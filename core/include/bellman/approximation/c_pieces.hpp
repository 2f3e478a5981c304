#pragma once

#include "bellman/approximation/splines.hpp"
#include "bellman/c/source.hpp"

/// Exported code that several ansatz sets share.
namespace bellman {

/// Splines::at, as  int f(const real *range, real z, real *values, real *slopes),  which returns `first`.
inline std::string write_splines_c(CSource& source, int intervals, int degree) {
  return source.function("int splines(const real *range, real z, real *values, real *slopes)", R"(
  const real scale = $intervals / (range[1] - range[0]);
  const real inside = CLAMP(z, range[0], range[1]);
  const real position = (inside - range[0]) * scale;
  const int first = position > 0 ? (position < $intervals - 1 ? (int)position : $intervals - 1) : 0;
  const real t = position - (real)first;
  values[0] = 1;
  for (int p = 1; p <= $degree; ++p) {
    real before = 0;
    for (int j = 0; j <= p; ++j) {
      const real here = j < p ? values[j] : 0;
      values[j] = ((t + (real)(p - j)) * before + ((real)(j + 1) - t) * here) / (real)p;
      slopes[j] = scale * (before - here);
      before = here;
    }
  }
  for (int j = 0; j <= $degree; ++j) values[j] += (z - inside) * slopes[j];
  return first;)",
                         {{"intervals", intervals}, {"degree", degree}});
}

/// A sum of products of splines, as Approximation::write_c_in_coordinates. The coefficients lie in row-major order.
inline std::string write_spline_grid_c(CSource& source, const std::vector<Splines>& axes, const Vector& coefficients) {
  // The function of an axis sums those of the next, and gives the value followed by the slopes from its own axis on.
  const char* const head = "void spline_axis(const real *c, const real *values, const real *slopes, real *result)";
  const auto d = static_cast<int>(axes.size());
  const int width = axes[0].degree + 1;
  std::string sum = source.function(head, "\n  result[0] = c[0];");
  std::string locate;
  std::vector<double> ranges(2 * axes.size());
  for (int i = d - 1, stride = 1; i >= 0; stride *= axes[i--].size()) {
    sum = source.function(head, R"(
  real inner[1 + $later];
  for (int i = 0; i < 2 + $later; ++i) result[i] = 0;
  for (int j = 0; j < $width; ++j) {
    $next(c + j * $stride, values + $width, slopes + $width, inner);
    result[0] += values[j] * inner[0];
    result[1] += slopes[j] * inner[0];
    for (int i = 0; i < $later; ++i) result[2 + i] += values[j] * inner[1 + i];
  })",
                          {{"later", d - 1 - i}, {"width", width}, {"next", sum}, {"stride", stride}});
    locate += CSource::fill("  c += $stride * $splines(ranges + 2 * $i, z[$i], values + $at, slopes + $at);\n",
                            {{"stride", stride},
                             {"splines", write_splines_c(source, axes[i].intervals, axes[i].degree)},
                             {"i", i},
                             {"at", i * width}});
    ranges[2 * i] = axes[i].range.low;
    ranges[2 * i + 1] = axes[i].range.high;
  }
  const std::string grid =
      source.function("real spline_grid(const real *c, const real *ranges, const real *z, real *gradient)", R"(
  real values[$d * $width], slopes[$d * $width], result[1 + $d];
$locate  $sum(c, values, slopes, result);
  for (int i = 0; gradient && i < $d; ++i) gradient[i] = result[1 + i];
  return result[0];)",
                      {{"d", d}, {"width", width}, {"locate", locate}, {"sum", sum}});
  return source.function("real spline_grid_at(const real *z, real *gradient)",
                         "\n  return $grid($c, $ranges, z, gradient);",
                         {{"grid", grid}, {"c", source.matrix(coefficients)}, {"ranges", source.numbers(ranges)}});
}

/// A sum of products of polynomials, as a tree. Node 0 is 1, and any other is its parent times one factor.
struct PolynomialTree {
  std::vector<int> parents;
  std::vector<int> factors;  ///< coordinate * basis.rows() + degree.
  std::vector<double> coefficients;
  Matrix basis;  ///< Row k holds phi_k in powers of z.
  Vector reach;  ///< Beyond it, a factor of degree 3 or more goes on along its tangent.

  /// As Approximation::write_c_in_coordinates.
  std::string write_c(CSource& source) const {
    const std::string sum = source.function(
        "real polynomial(const int *parents, const int *factors, const real *coefficients, int count, "
        "const real *reach, real *sums, const real *z, real *gradient)",
        R"(
  real values[$d * $size], slopes[$d * $size], value;
  for (int i = 0; i < $d; ++i) {
    for (int k = 0; k < $size; ++k) {
      const real at = k > 2 ? CLAMP(z[i], -reach[i], reach[i]) : z[i];
      real phi = 0, slope = 0;
      for (int power = k; power >= 0; --power) {
        slope = slope * at + phi;
        phi = phi * at + $basis[k * $size + power];
      }
      values[i * $size + k] = phi + slope * (z[i] - at);
      slopes[i * $size + k] = slope;
    }
  }
  for (int n = 0; n < count; ++n) sums[n] = coefficients[n];
  for (int n = count - 1; n > 0; --n) sums[parents[n]] += sums[n] * values[factors[n]];
  value = sums[0];
  if (!gradient) return value;
  /* Each subtree's sum gives way to its node's own product. */
  for (int i = 0; i < $d; ++i) gradient[i] = 0;
  sums[0] = 1;
  for (int n = 1; n < count; ++n) {
    gradient[factors[n] / $size] += sums[n] * sums[parents[n]] * slopes[factors[n]];
    sums[n] = sums[parents[n]] * values[factors[n]];
  }
  return value;)",
        {{"d", reach.size()}, {"size", basis.rows()}, {"basis", source.matrix(basis)}});
    return source.function("real terms(const real *z, real *gradient)", R"(
  real sums[$count];
  return $sum($parents, $factors, $coefficients, $count, $reach, sums, z, gradient);)",
                           {{"sum", sum},
                            {"parents", source.integers(parents)},
                            {"factors", source.integers(factors)},
                            {"coefficients", source.numbers(coefficients)},
                            {"count", std::ssize(parents)},
                            {"reach", source.matrix(reach)}});
  }
};

}  // namespace bellman
