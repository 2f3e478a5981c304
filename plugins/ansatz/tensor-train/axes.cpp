#include "axes.hpp"

#include <numbers>

#include "bellman/approximation/c_pieces.hpp"

namespace bellman::train {
namespace {

/// Polynomials alone have none of these arrays.
void save_bases(const Shape& shape, Archive& archive) {
  std::vector<int> kinds(shape.cores());
  std::vector<int> degrees(shape.cores());
  std::vector<Interval> ranges(shape.cores(), {-Coordinates::kRadius, Coordinates::kRadius});
  std::vector<double> transforms;
  for (int i = 0; i < shape.cores(); ++i) {
    const Basis* const basis = shape[i].basis.get();
    if (basis == nullptr) continue;
    kinds[i] = static_cast<int>(basis->kind());
    degrees[i] = basis->spline_degree();
    ranges[i] = basis->range();
    const RowMatrix rows = basis->transform();
    transforms.insert(transforms.end(), rows.data(), rows.data() + rows.size());
  }
  if (transforms.empty()) return;
  archive.put_integers("kinds", kinds);
  archive.put_integers("spline_degrees", degrees);
  save_ranges(archive, ranges);
  archive.put_vector("transforms", Eigen::Map<const Vector>(transforms.data(), std::ssize(transforms)));
}

void load_bases(const Archive& archive, Shape& shape) {
  const int d = shape.cores();
  const std::vector<int> kinds = archive.get_integers("kinds", d, 0, static_cast<int>(BasisKind::fourier));
  const std::vector<int> degrees = archive.get_integers("spline_degrees", d, 0, Splines::kMaxDegree);
  const std::vector<Interval> ranges = load_ranges(archive, d);
  int entries = 0;
  for (int i = 0; i < d; ++i) entries += kinds[i] == 0 ? 0 : shape[i].size * shape[i].size;
  const Vector transforms = archive.get_vector("transforms", entries);
  if (!transforms.allFinite()) throw InputError("the array 'transforms' is not finite.");
  for (int i = 0, at = 0; i < d; ++i) {
    const auto kind = static_cast<BasisKind>(kinds[i]);
    const int size = shape[i].size;
    bool fits = degrees[i] == 0 && size <= kMaxDegree + 1;
    if (kind == BasisKind::spline) fits = degrees[i] > 0 && size > degrees[i];
    if (kind == BasisKind::fourier) fits = degrees[i] == 0 && size >= 3 && size % 2 == 1;
    if (!fits) throw InputError("the arrays 'sizes', 'kinds' and 'spline_degrees' do not agree.");
    if (kind == BasisKind::polynomial) continue;
    shape.set_basis(i, std::make_shared<Basis>(kind, ranges[i], size, degrees[i],
                                               Eigen::Map<const RowMatrix>(transforms.data() + at, size, size)));
    at += size * size;
  }
}

}  // namespace

void evaluate_raw(const CoreShape& core, const Lanes& z, Lanes* values, Lanes* slopes) {
  if (core.basis) return core.basis->evaluate_raw(z, values, slopes);
  const Lanes inside = clamp(z, -core.reach, core.reach);
  Lanes power = values[0] = 1.0;
  slopes[0] = 0.0;
  for (int k = 1; k < core.size; ++k) {
    slopes[k] = k * power;
    power *= inside;
    values[k] = power + (z - inside) * slopes[k];
  }
}

std::string write_raw_c(CSource& source, const CoreShape& core) {
  if (!core.basis) {
    return source.function("void powers(const real *range, real z, real *values, real *slopes)", R"(
  const real inside = CLAMP(z, range[0], range[1]);
  real power = values[0] = 1;
  slopes[0] = 0;
  for (int k = 1; k < $size; ++k) {
    slopes[k] = (real)k * power;
    power *= inside;
    values[k] = power + (z - inside) * slopes[k];
  })",
                           {{"size", core.size}});
  }
  if (const int degree = core.basis->spline_degree(); core.basis->kind() == BasisKind::spline) {
    return source.function(
        "void all_splines(const real *range, real z, real *values, real *slopes)", R"(
  real own[$degree + 1], own_slopes[$degree + 1];
  const int first = $splines(range, z, own, own_slopes);
  for (int k = 0; k < $size; ++k) values[k] = slopes[k] = 0;
  for (int j = 0; j <= $degree; ++j) values[first + j] = own[j], slopes[first + j] = own_slopes[j];)",
        {{"size", core.size}, {"degree", degree}, {"splines", write_splines_c(source, core.size - degree, degree)}});
  }
  return source.function("void fourier(const real *range, real z, real *values, real *slopes)", R"(
  const real frequency = $turn / (range[1] - range[0]);
  const real cosine = MATH(cos)(frequency * (z - range[0])), sine = MATH(sin)(frequency * (z - range[0]));
  values[0] = 1;
  slopes[0] = 0;
  for (int k = 1, harmonic = 1; k < $size; k += 2, ++harmonic) {
    values[k] = k == 1 ? cosine : values[k - 2] * cosine - values[k - 1] * sine;
    values[k + 1] = k == 1 ? sine : values[k - 1] * cosine + values[k - 2] * sine;
    slopes[k] = (real)-harmonic * frequency * values[k + 1];
    slopes[k + 1] = (real)harmonic * frequency * values[k];
  })",
                         {{"turn", source.number(2 * std::numbers::pi)}, {"size", core.size}});
}

Interval range_of(const CoreShape& core) {
  return core.basis ? core.basis->range() : Interval{-core.reach, core.reach};
}

Matrix transform_of(const Shape& shape, int i) {
  return shape[i].basis ? shape[i].basis->transform()
                        : Matrix(shape.basis().topLeftCorner(shape[i].size, shape[i].size));
}

Vector bowl_of(const Shape& shape, int i) {
  if (shape[i].basis) return shape[i].basis->bowl();
  Vector bowl = Vector::Zero(shape[i].size);
  if (shape[i].size > 2) bowl.head(3) << -shape.basis()(2, 0) / shape.basis()(2, 2), 0, 1 / shape.basis()(2, 2);
  return bowl;
}

void save_axes(const Shape& shape, Archive& archive) {
  Vector reach(shape.cores());
  int largest = 1;
  for (int i = 0; i < shape.cores(); ++i) {
    reach[i] = shape[i].reach;
    largest = std::max(largest, shape[i].basis ? 1 : shape[i].size);
  }
  archive.put_integers("sizes", shape.sizes());
  archive.put_vector("reach", reach);
  archive.put_matrix("basis", shape.basis().topLeftCorner(largest, largest));
  save_bases(shape, archive);
}

Shape load_axes(const Archive& archive, const std::vector<int>& ranks) {
  const int d = static_cast<int>(ranks.size()) - 1;
  const bool has_bases = archive.has("kinds") || archive.has("transforms");
  Shape shape(archive.get_integers("sizes", d, 1, has_bases ? kMaxSize : kMaxDegree + 1), ranks);
  if (has_bases) load_bases(archive, shape);
  const Vector reach = archive.get_vector("reach", d);
  for (int i = 0; i < d; ++i) {
    if (!shape[i].basis) shape.set_reach(i, reach[i]);
  }
  return shape;
}

}  // namespace bellman::train
