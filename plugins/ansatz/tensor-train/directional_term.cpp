// The derivative along a direction a. With  dl+ = K dl + a_i K'l  carried beside l, the features of core i are
//     dl x phi x r  +  a_i l x phi' x r  +  l x phi x dr.
// Their square has no symmetric factors, so this term sums the whole normal matrix.

#include "contraction.hpp"
#include "term.hpp"

namespace bellman::train {
namespace {

class DirectionalTerm final : public Term {
 public:
  explicit DirectionalTerm(const Shape& shape) : shape_(shape), bonds_(shape.cores() + 1) {}

  void begin(const LossTerm& data, Workers& /*workers*/) override {
    data_ = &data;
    for (int i = 0; i <= shape_.cores(); ++i) bonds_[i].reshape(data.z.count(), i == 0 ? 2 : 2 * shape_[i - 1].right);
    for (Batch* end : {&bonds_.front(), &bonds_.back()}) {
      for (int s = 0; s < end->blocks(); ++s) {
        end->block(s)[0] = 1.0;
        end->block(s)[1] = 0.0;
      }
    }
  }

  void carry(int i, const PowerCore& core, Towards direction, Chunk chunk) override {
    Scratch scratch;
    const Block slope = scratch.take(core.out);
    const Block matrix = scratch.take(core.out * core.in);
    for (int s = chunk.first; s < chunk.last; ++s) {
      const ConstBlock from = bonds_[direction == Towards::right ? i : i + 1].block(s);
      const Block to = bonds_[direction == Towards::right ? i + 1 : i].block(s);
      contract(core, data_->z.block(s)[i], from.data(), to.data(), slope.data(), matrix.data());
      for (int b = 0; b < core.out; ++b) {
        to[core.out + b] = data_->direction.block(s)[i] * slope[b] +
                           dot(matrix.slice(b * core.in, core.in), from.slice(core.in, core.in));
      }
    }
  }

  std::size_t sum_size(int i) const override {
    return std::size_t{1} * shape_[i].entries() * (shape_[i].entries() + 1);
  }

  void accumulate(int i, Chunk chunk, std::span<double> sums) const override {
    const int n = shape_[i].entries();
    const int blocks = chunk.last - chunk.first;
    Scratch scratch;
    const Block features = scratch.take(n * blocks);
    const Block weighted = scratch.take(n * blocks);
    const Block targets = scratch.take(blocks);
    for (int s = chunk.first, row = 0; s < chunk.last; ++s, ++row) {
      write_features(i, s, &features[row], blocks);
      targets[row] = data_->value.block(s)[0];
      for (int f = 0; f < n; ++f)
        weighted[f * blocks + row] = data_->value_weight.block(s)[0] * features[f * blocks + row];
    }
    const auto as_matrix = [&](Block lanes, int columns) {
      return Eigen::Map<const Matrix>(reinterpret_cast<const double*>(lanes.data()), Eigen::Index{blocks} * kLanes,
                                      columns);
    };
    Eigen::Map<Matrix> system(sums.data(), n, n + 1);
    system.leftCols(n).triangularView<Eigen::Lower>() += as_matrix(weighted, n).transpose() * as_matrix(features, n);
    system.col(n) += as_matrix(weighted, n).transpose().lazyProduct(as_matrix(targets, 1));
  }

  void assemble(int i, std::span<const double> sums, NormalEquations& equations, Workers& /*workers*/) const override {
    const int n = shape_[i].entries();
    const Eigen::Map<const Matrix> system(sums.data(), n, n + 1);
    equations.matrix += system.leftCols(n);
    equations.right_side += system.col(n);
  }

 private:
  void write_features(int i, int s, Lanes* features, int stride) const {
    const CoreShape& core = shape_[i];
    const ConstBlock l = bonds_[i].block(s);
    const ConstBlock r = bonds_[i + 1].block(s);
    const Lanes z = data_->z.block(s)[i];
    std::array<Lanes, kMaxSize> values;
    std::array<Lanes, kMaxSize> slopes;
    if (core.basis) core.basis->evaluate(z, values.data(), slopes.data());
    for (int k = 0; k < core.size; ++k) {
      if (!core.basis) evaluate_polynomial(shape_.basis(), k, z, values[k], slopes[k]);
      const Lanes phi = values[k];
      const Lanes slope = slopes[k] * data_->direction.block(s)[i];
      for (int a = 0; a < core.left; ++a) {
        const Lanes moved = l[core.left + a] * phi + l[a] * slope;
        const Lanes still = l[a] * phi;
        for (int b = 0; b < core.right; ++b) {
          features[std::ptrdiff_t{(a * core.size + k) * core.right + b} * stride] =
              moved * r[b] + still * r[core.right + b];
        }
      }
    }
  }

  const Shape& shape_;
  const LossTerm* data_ = nullptr;
  std::vector<Batch> bonds_;  // l, then dl
};

}  // namespace

std::unique_ptr<Term> make_directional_term(const Shape& shape) { return std::make_unique<DirectionalTerm>(shape); }

}  // namespace bellman::train
