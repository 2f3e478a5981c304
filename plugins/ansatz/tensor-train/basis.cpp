#include "basis.hpp"

#include <numbers>

#include "bellman/base/dense.hpp"
#include "bellman/base/lane_math.hpp"
#include "contraction.hpp"

namespace bellman::train {

Basis::Basis(BasisKind kind, Interval range, int size, int spline_degree, Matrix transform)
    : kind_(kind), splines_{range, size - spline_degree, spline_degree}, transform_(std::move(transform)) {
  if (transform_.size() == 0) transform_ = kind == BasisKind::spline ? spline_transform() : fourier_transform();
}

double Basis::frequency() const { return std::numbers::pi / range().radius(); }

void Basis::evaluate_raw(const Lanes& z, Lanes* values, Lanes* slopes) const {
  if (kind_ == BasisKind::spline) {
    const Splines::Local local = splines_.at(z);
    for (int k = 0; k < size(); ++k) values[k] = slopes[k] = 0.0;
    for (int cell = 0; cell < splines_.intervals; ++cell) {
      const Mask is_here = local.first == cell;
      for (int j = 0; j <= splines_.degree; ++j) {
        values[cell + j] = select(is_here, local.values[j], values[cell + j]);
        slopes[cell + j] = select(is_here, local.slopes[j], slopes[cell + j]);
      }
    }
    return;
  }
  const Lanes angle = frequency() * (z - range().low);
  const Lanes cosine = cos(angle);
  const Lanes sine = sin(angle);
  values[0] = 1.0;
  slopes[0] = 0.0;
  for (int k = 1, harmonic = 1; k < size(); k += 2, ++harmonic) {
    values[k] = k == 1 ? cosine : values[k - 2] * cosine - values[k - 1] * sine;
    values[k + 1] = k == 1 ? sine : values[k - 1] * cosine + values[k - 2] * sine;
    slopes[k] = -harmonic * frequency() * values[k + 1];
    slopes[k + 1] = harmonic * frequency() * values[k];
  }
}

void Basis::evaluate(const Lanes& z, Lanes* values, Lanes* slopes) const {
  Scratch scratch;
  const Block raw_values = scratch.take(size());
  const Block raw_slopes = scratch.take(size());
  evaluate_raw(z, raw_values.data(), raw_slopes.data());
  multiply(transform_.data(), 1, size(), raw_values, {values, size()});
  multiply(transform_.data(), 1, size(), raw_slopes, {slopes, size()});
}

Vector Basis::bowl() const {
  Vector raw = Vector::Zero(size());
  if (kind_ == BasisKind::spline) {
    for (int k = 0; k < size(); ++k) raw[k] = square(splines_.centre(k));
  } else {
    const double phase = frequency() * range().low;
    raw.head(3) << 1, -std::cos(phase), std::sin(phase);
    raw *= 2 / square(frequency());
  }
  return dense::solve(transform_.transpose(), raw);
}

// Second differences of the coefficients stand for the second derivative, which degree 1 does not have.
Matrix Basis::spline_transform() const {
  Matrix gram = splines_.difference_penalty(2) / std::pow(splines_.width(), 4);
  Vector means = Vector::Zero(size());
  Lanes midpoints;
  for (int lane = 0; lane < kLanes; ++lane) midpoints[lane] = (lane + 0.5) / kLanes;
  for (int cell = 0; cell < splines_.intervals; ++cell) {
    const Splines::Local local = splines_.at(range().low + (cell + midpoints) * splines_.width());
    for (int k = 0; k <= splines_.degree; ++k) {
      means[cell + k] += sum_of_lanes(local.values[k]) / (kLanes * splines_.intervals);
      for (int j = 0; j <= splines_.degree; ++j) {
        gram(cell + k, cell + j) +=
            sum_of_lanes(local.values[k] * local.values[j] + local.slopes[k] * local.slopes[j]) / kLanes;
      }
    }
  }
  // After the constant come the functions of mean 0, which are orthogonal to it: the smoothest first.
  Matrix rest = Matrix::Identity(size(), size()).bottomRows(size() - 1);
  rest.colwise() -= means.tail(size() - 1);
  const dense::Spectrum spectrum =
      dense::symmetric_spectrum(dense::product(rest, dense::product(gram / splines_.intervals, rest.transpose())));
  const Vector scales = spectrum.values.cwiseMax(1e-15 * spectrum.values[0]).cwiseSqrt().cwiseInverse();
  Matrix transform = Matrix::Ones(size(), size());
  transform.bottomRows(size() - 1) =
      dense::product(scales.asDiagonal() * spectrum.vectors.transpose(), rest).colwise().reverse();
  return transform;
}

Matrix Basis::fourier_transform() const {
  Matrix transform = Matrix::Identity(size(), size());
  for (int k = 1; k < size(); ++k) {
    const int harmonic = (k + 1) / 2;
    const double squared = square(harmonic * frequency());
    transform(k, k) = std::sqrt(2 / (1 + squared + squared * squared));
  }
  return transform;
}

void contract_in_basis(const PowerCore& core, const Lanes& z, const Lanes* vector, Lanes* next, Lanes* slope,
                       Lanes* matrix) {
  std::array<Lanes, kMaxSize> values;
  std::array<Lanes, kMaxSize> slopes;
  core.basis->evaluate_raw(z, values.data(), slopes.data());
  with_constant<kUnrolledSizes>(core.size, [&](auto size) {
    const double* c = core.coefficients.data();
    for (int b = 0; b < core.out; ++b) {
      Lanes sum = 0.0;
      Lanes slope_sum = 0.0;
      for (int a = 0; a < core.in; ++a, c += size) {
        Lanes entry = 0.0;
        Lanes derivative = 0.0;
        for (int k = 0; k < size; ++k) {
          entry += c[k] * values[k];
          derivative += c[k] * slopes[k];
        }
        sum += entry * vector[a];
        slope_sum += derivative * vector[a];
        if (matrix != nullptr) matrix[b * core.in + a] = entry;
      }
      next[b] = sum;
      if (slope != nullptr) slope[b] = slope_sum;
    }
  });
}

}  // namespace bellman::train
