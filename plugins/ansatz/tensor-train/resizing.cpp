// Rounding is TT-SVD, in the norm of the samples rather than that of the whole box, most of which no state visits.

#include "resizing.hpp"

#include "bellman/base/dense.hpp"
#include "bellman/base/workers.hpp"
#include "contraction.hpp"
#include "gauge.hpp"

namespace bellman::train {
namespace {

/// Coordinates of a lower degree are the tail, which stays as it is.
constexpr int kLeastAdaptedSize = 5;

const Train& as_train(const Approximation& function) { return static_cast<const Train&>(function); }

/// The function whose cores are those of `cores`, padded with `noise` or cut to the new sizes and ranks.
std::shared_ptr<const Train> reshaped(const Train& train, const Vector& cores, const std::vector<int>& sizes,
                                      const std::vector<int>& ranks, const auto& noise) {
  const Shape& old = train.shape();
  const auto shape = std::make_shared<Shape>(old.resized(sizes, ranks));
  if (shape->sizes() == old.sizes() && shape->ranks() == old.ranks()) return nullptr;
  Vector parameters(shape->parameters());
  for (int i = 0, n = 0; i < old.cores(); ++i) {
    const CoreShape& was = old[i];
    for (int a = 0; a < (*shape)[i].left; ++a) {
      for (int k = 0; k < (*shape)[i].size; ++k) {
        for (int b = 0; b < (*shape)[i].right; ++b) {
          const bool is_old = a < was.left && k < was.size && b < was.right;
          parameters[n++] = is_old ? cores[was.offset + (a * was.size + k) * was.right + b] : noise(i, k, was.size);
        }
      }
    }
  }
  return std::make_shared<Train>(train.coordinates(), shape, std::move(parameters));
}

/// For each bond, the mean of l l' over the states, with l the interface vector that moves in `direction`.
std::vector<Matrix> interface_grams(const Train& train, const Batch& states, Towards direction, Workers& workers) {
  const Shape& shape = train.shape();
  const int d = shape.cores();
  const auto core_at = [&](int n) { return direction == Towards::right ? n : d - 1 - n; };
  std::vector<PowerCore> cores;
  std::size_t size = 1;
  for (int n = 0; n < d; ++n)
    size += static_cast<std::size_t>(square(cores.emplace_back(shape, core_at(n), train.parameters(), direction).out));
  std::vector<double> sums(size);
  workers.sum(states.blocks(), sums, [&](int s, std::span<double> partial) {
    Scratch scratch;
    const Block z = scratch.take(d);
    Block vector = scratch.take(kMaxRank);
    Block next = scratch.take(kMaxRank);
    train.coordinates()->from_state(states.block(s), z);
    vector[0] = 1.0;
    partial.back() += kLanes;
    for (int n = 0, at = 0; n < d; ++n, std::swap(vector, next)) {
      const double reach = shape[core_at(n)].reach;
      contract(cores[n], clamp(z[core_at(n)], -reach, reach), vector.data(), next.data());
      for (int entry = 0; entry < cores[n].out * cores[n].out; ++entry)
        partial[at++] += sum_of_lanes(next[entry / cores[n].out] * next[entry % cores[n].out]);
    }
  });
  std::vector<Matrix> grams(d + 1, Matrix::Ones(1, 1));
  for (int n = 0, at = 0; n < d; at += cores[n].out * cores[n].out, ++n) {
    grams[direction == Towards::right ? n + 1 : d - 1 - n] =
        Eigen::Map<Matrix>(&sums[at], cores[n].out, cores[n].out) / sums.back();
  }
  return grams;
}

/// How many basis functions of core i are needed, when the rest may be `share` of the whole. They go in pairs.
int needed_size(const CoreShape& core, const Matrix& left_gram, const Matrix& right_gram, double share,
                const Vector& cores) {
  Vector weights(core.size);
  for (int k = 0; k < core.size; ++k) {
    const Matrix slice = Matrix::NullaryExpr(core.left, core.right, [&](Eigen::Index a, Eigen::Index b) {
      return cores[core.offset + (a * core.size + k) * core.right + b];
    });
    weights[k] = dense::product(left_gram, slice).cwiseProduct(dense::product(slice, right_gram)).sum();
  }
  int size = core.size;
  while (size - 2 >= kLeastAdaptedSize && weights.tail(core.size - size + 2).sum() < square(share) * weights.sum())
    size -= 2;
  return size;
}

}  // namespace

Resizing::Proposal TrainResizing::enlarged(const Approximation& function, int way, Random random) const {
  constexpr double kNoise = 1e-4;
  const Train& train = as_train(function);
  std::vector<int> sizes = train.shape().sizes();
  std::vector<int> ranks = train.shape().ranks();
  for (int i = 0; i < std::ssize(sizes); ++i) {
    const bool is_leading = sizes[i] >= kLeastAdaptedSize;
    if (way == 0 && settings.adapts_ranks && i > 0)
      ranks[i] = std::min(settings.max_rank, ranks[i] + (is_leading ? 2 : 1));
    if (way == 1 && settings.adapts_degrees && is_leading && !train.shape()[i].basis)
      sizes[i] = std::min(settings.max_degree + 1, sizes[i] + 2);
  }
  Vector cores = train.parameters();
  for (int i = train.shape().cores() - 1; i > 0; --i) orthogonalise(train.shape(), cores, i, Towards::left);
  const double size =
      cores.head(train.shape()[0].entries()).norm();  // of the function, since the others are orthogonal
  return reshaped(train, cores, sizes, ranks, [&](int i, int k, int old_size) {
    return k < old_size ? kNoise * (i == 0 ? size : 1) * random.normal() / (1 + k * k) : 0;
  });
}

Resizing::Proposal TrainResizing::rounded(const Approximation& function, double share, const Batch& states,
                                          Workers& workers) const {
  const Train& train = as_train(function);
  const Shape& shape = train.shape();
  const std::vector<Matrix> left = interface_grams(train, states, Towards::right, workers);
  const std::vector<Matrix> right = interface_grams(train, states, Towards::left, workers);
  std::vector<int> sizes = shape.sizes();
  std::vector<int> ranks = shape.ranks();
  Vector cores = train.parameters();
  for (int i = 0; i < shape.cores(); ++i) {
    if (settings.adapts_degrees && !shape[i].basis)
      sizes[i] = needed_size(shape[i], left[i], right[i + 1], share, train.parameters());
    if (!settings.adapts_ranks || i == 0) continue;
    const SortedBond bond = sorted_bond(left[i], right[i], share);
    tall(shape[i - 1], cores) = dense::product(tall(shape[i - 1], cores), bond.left);
    wide(shape[i], cores) = dense::product(bond.right.transpose(), wide(shape[i], cores));
    ranks[i] = bond.needed;
  }
  return reshaped(train, cores, sizes, ranks, [](int /*i*/, int /*k*/, int /*old_size*/) { return 0.0; });
}

}  // namespace bellman::train
