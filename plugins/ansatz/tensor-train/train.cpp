#include "train.hpp"

#include <array>

#include "contraction.hpp"

namespace bellman::train {
namespace {

/// A train of polynomials alone has none of these arrays.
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

Train::Train(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const Shape> shape, Vector parameters)
    : Approximation(std::move(coordinates)), shape_(std::move(shape)), parameters_(std::move(parameters)) {
  for (int i = 0; i < shape_->cores(); ++i) {
    const PowerCore& core = cores_.emplace_back(*shape_, i, parameters_, Towards::right);
    saved_size_ += core.out * (core.in + 1);
  }
}

// One pass to the right keeps K_i and K_i' l_i; one pass back meets them with r_i. Together O(d m r^2).
Lanes Train::evaluate_in_coordinates(ConstBlock z, Block gradient) const {
  std::array<Lanes, kMaxRank> one;
  std::array<Lanes, kMaxRank> other;
  Lanes* vector = one.data();
  Lanes* next = other.data();
  vector[0] = 1.0;
  const auto inside = [&](int i) { return clamp(z[i], -(*shape_)[i].reach, (*shape_)[i].reach); };
  Mask outside{};
  for (int i = 0; i < z.size(); ++i) outside = outside | (abs(z[i]) > (*shape_)[i].reach);
  const bool any_outside = any(outside);
  if (gradient.empty() && !any_outside) {
    for (int i = 0; i < z.size(); ++i, std::swap(vector, next)) contract(cores_[i], z[i], vector, next);
    return vector[0];
  }

  Scratch scratch;
  Lanes* saved = scratch.take(saved_size_).data();
  for (int i = 0; i < z.size(); ++i, std::swap(vector, next)) {
    const PowerCore& core = cores_[i];
    if (any_outside && any(inside(i) != z[i])) {
      contract_beyond(core, inside(i), z[i] - inside(i), vector, next, saved, saved + core.out);
    } else {
      contract(core, z[i], vector, next, saved, saved + core.out);
    }
    saved += core.out * (core.in + 1);
  }
  const Lanes value = vector[0];
  if (gradient.empty()) return value;

  vector[0] = 1.0;
  for (int i = z.size() - 1; i >= 0; --i, std::swap(vector, next)) {
    const PowerCore& core = cores_[i];
    saved -= core.out * (core.in + 1);
    with_constant<4>(core.out, [&](auto out) {
      gradient[i] = dot({saved, out}, {vector, out});
      for (int a = 0; a < core.in; ++a) {
        Lanes sum = 0.0;
        for (int b = 0; b < out; ++b) sum += saved[out + b * core.in + a] * vector[b];
        next[a] = sum;
      }
    });
  }
  return value;
}

std::shared_ptr<const Approximation> Train::with_parameters(Vector parameters) const {
  return std::make_shared<Train>(coordinates(), shape_, std::move(parameters));
}

std::vector<int> Train::ranks() const {
  const std::vector<int> all = shape_->ranks();
  return {all.begin() + 1, all.end() - 1};
}

std::unique_ptr<BlockLinearView> Train::block_linear_view(Workers& workers) const {
  return make_sweep(shape_, workers);
}

void Train::save(Archive& archive) const {
  Vector reach(shape_->cores());
  for (int i = 0; i < shape_->cores(); ++i) reach[i] = (*shape_)[i].reach;
  int largest = 1;
  for (int i = 0; i < shape_->cores(); ++i) largest = std::max(largest, (*shape_)[i].basis ? 1 : (*shape_)[i].size);
  archive.put_integers("sizes", shape_->sizes());
  archive.put_integers("ranks", shape_->ranks());
  archive.put_vector("reach", reach);
  archive.put_vector("cores", parameters_);
  archive.put_matrix("basis", shape_->basis().topLeftCorner(largest, largest));
  save_bases(*shape_, archive);
}

std::shared_ptr<const Train> Train::load(const Archive& archive, std::shared_ptr<const Coordinates> coordinates) {
  const int d = coordinates->size();
  const std::vector<int> ranks = archive.get_integers("ranks", d + 1, 1, kMaxRank);
  if (ranks.front() != 1 || ranks.back() != 1) throw InputError("the ranks do not start and end with 1.");
  const bool has_bases = archive.has("kinds") || archive.has("transforms");
  auto shape =
      std::make_shared<Shape>(archive.get_integers("sizes", d, 1, has_bases ? kMaxSize : kMaxDegree + 1), ranks);
  if (has_bases) load_bases(archive, *shape);
  const Vector reach = archive.get_vector("reach", d);
  for (int i = 0; i < d; ++i) {
    if (!(*shape)[i].basis) shape->set_reach(i, reach[i]);
  }
  Vector parameters = archive.get_vector("cores", shape->parameters());
  return std::make_shared<Train>(std::move(coordinates), std::move(shape), std::move(parameters));
}

}  // namespace bellman::train
