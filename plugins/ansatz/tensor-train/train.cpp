#include "train.hpp"

#include <array>

#include "axes.hpp"
#include "bellman/base/dense.hpp"
#include "contraction.hpp"

namespace bellman::train {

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

std::shared_ptr<const Approximation> Train::in_box(const std::vector<Interval>& ranges) const {
  const BoxChange change = change_of_box(*shape_, *coordinates(), ranges);
  if (!change.coordinates) return nullptr;
  Vector moved = parameters_;
  for (int i = 0; i < shape_->cores(); ++i) {
    const CoreShape& core = (*shape_)[i];
    for (int a = 0; change.functions[i].size() > 0 && a < core.left; ++a) {
      Eigen::Map<RowMatrix> slice(&moved[core.offset + a * core.size * core.right], core.size, core.right);
      slice = dense::product(change.functions[i], slice);
    }
  }
  return std::make_shared<Train>(change.coordinates, shape_, std::move(moved));
}

std::vector<int> Train::ranks() const {
  const std::vector<int> all = shape_->ranks();
  return {all.begin() + 1, all.end() - 1};
}

std::unique_ptr<BlockLinearView> Train::block_linear_view(Workers& workers) const {
  return make_sweep(shape_, workers);
}

Batch Train::beside(int i, Side side, const Batch& z, Workers& workers) const {
  const bool is_left = side == Side::left;
  const auto place = [&](std::size_t n) {
    return is_left ? static_cast<int>(n) : shape_->cores() - 1 - static_cast<int>(n);
  };
  std::vector<PowerCore> cores;
  while (place(cores.size()) != i)
    cores.emplace_back(*shape_, place(cores.size()), parameters_, is_left ? Towards::right : Towards::left);
  Batch products(z.count(), is_left ? (*shape_)[i].left : (*shape_)[i].right);
  workers.for_each(z.blocks(), [&](int b) {
    Scratch scratch;
    Lanes* vector = scratch.take(kMaxRank).data();
    Lanes* next = scratch.take(kMaxRank).data();
    vector[0] = 1.0;
    for (std::size_t n = 0; n < cores.size(); ++n, std::swap(vector, next))
      contract(cores[n], z.block(b)[place(n)], vector, next);
    products.block(b).assign({vector, products.width()});
  });
  return products;
}

void Train::save(Archive& archive) const {
  save_axes(*shape_, archive);
  archive.put_integers("ranks", shape_->ranks());
  archive.put_vector("cores", parameters_);
}

std::shared_ptr<const Train> Train::load(const Archive& archive, std::shared_ptr<const Coordinates> coordinates) {
  const int d = coordinates->size();
  const std::vector<int> ranks = archive.get_integers("ranks", d + 1, 1, kMaxRank);
  if (ranks.front() != 1 || ranks.back() != 1) throw InputError("the ranks do not start and end with 1.");
  auto shape = std::make_shared<Shape>(load_axes(archive, ranks));
  Vector parameters = archive.get_vector("cores", shape->parameters());
  return std::make_shared<Train>(std::move(coordinates), std::move(shape), std::move(parameters));
}

}  // namespace bellman::train
