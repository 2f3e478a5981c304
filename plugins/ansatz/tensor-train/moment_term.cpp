// With left and right interface vectors l and r, basis values phi, weights w0 and w1, and targets y and g, a bond
// carries for each sample
//     l+ = K l,     b+ = K b + w1 g_i K'l,     M+ = K M K^T + w1 (K'l)(K'l)^T,
// and the sample adds to the normal equations of core i
//     (w0 l l^T + M_left) x phi phi^T x r r^T  +  l l^T x phi phi^T x M_right  +  w1 l l^T x phi' phi'^T x r r^T,
//     (w0 y l + b_left) x phi x r              +  l x phi x b_right            +  w1 g_i l x phi' x r.
// Every factor is symmetric, and products of polynomials of degree p span only 2p + 1 powers. So only the moments
// (pair of left) x (pair of right) x power are summed over the samples, and the matrix is made from them afterwards.
// In another basis, the products of raw functions take the place of the powers. Those of B-splines are banded.

#include <array>
#include <optional>

#include "contraction.hpp"
#include "moment_layout.hpp"
#include "refinement.hpp"
#include "term.hpp"

namespace bellman::train {
namespace {

constexpr int kUnrolledRanks = 10;

class MomentTerm final : public Term {
 public:
  explicit MomentTerm(const Shape& shape) : shape_(shape), bonds_(shape.cores() + 1), columns_(shape.cores()) {
    for (int size = 0; size <= kMaxDegree + 1; ++size) {
      value_products_.push_back(product_table(shape.basis(), size, 0));
      slope_products_.push_back(product_table(shape.basis(), size, 1));
      if (!shape.may_round) continue;
      rounded_products_.push_back(
          {Refinement::in_chebyshev(value_products_.back()), Refinement::in_chebyshev(slope_products_.back())});
    }
    for (int i = 0; i < shape.cores(); ++i)
      basis_products_.push_back(shape[i].basis ? product_table(*shape[i].basis) : RowMatrix());
  }

  void begin(const LossTerm& data, Workers& workers) override {
    data_ = &data;
    has_gradient_ = data.has_gradient();
    const int count = data.z.count();
    unit_ = 1e-300;
    for (int s = 0; s < data.z.blocks(); ++s) unit_ = std::max(unit_, max_of_lanes(data.value_weight.block(s)[0]));
    if (shape_.may_round) workers.take_largest({&unit_, 1});
    for (int i = 0; i <= shape_.cores(); ++i) {
      const int rank = i == 0 ? 1 : shape_[i - 1].right;
      bonds_[i].reshape(count, has_gradient_ ? 2 * rank + pairs(rank) : rank);
      if (i < shape_.cores()) columns_[i].reshape(count, has_gradient_ ? 2 : 1);
    }
    workers.for_each(data.z.blocks(), [&](int s) {
      for (Batch* end : {&bonds_.front(), &bonds_.back()}) {
        end->block(s).fill(0.0);
        end->block(s)[0] = 1.0;
      }
      for (int i = 0; i < shape_.cores(); ++i) {
        columns_[i].block(s)[0] = data.z.block(s)[i];
        if (has_gradient_) columns_[i].block(s)[1] = slope_weight(i, s) * data.gradient.block(s)[i];
      }
    });
  }

  void carry(int i, const PowerCore& core, Towards direction, Chunk chunk) override {
    const Batch& from = bonds_[direction == Towards::right ? i : i + 1];
    Batch& to = bonds_[direction == Towards::right ? i + 1 : i];
    if (!has_gradient_) {
      for (int s = chunk.first; s < chunk.last; ++s) {
        contract(core, columns_[i].block(s)[0], from.block(s).data(), to.block(s).data());
      }
      return;
    }
    Scratch scratch;
    Lanes* const slope = scratch.take(core.out).data();
    Lanes* const matrix = scratch.take(core.out * core.in).data();
    with_constant<kUnrolledRanks>(core.in, [&](auto in) {
      for (int s = chunk.first; s < chunk.last; ++s) {
        const ConstBlock column = columns_[i].block(s);
        contract(core, column[0], from.block(s).data(), to.block(s).data(), slope, matrix);
        carry_gradient(in, core.out, matrix, slope, slope_weight(i, s), column[1], from.block(s).data(),
                       to.block(s).data());
      }
    });
  }

  void may_round(int i, const Vector& parameters) override {
    refinement_.reset();
    if (has_gradient_ && Refinement::is_worth_it(shape_[i])) refinement_.emplace(shape_, i, parameters, unit_);
  }

  /// The last is for the refinement.
  std::size_t sum_size(int i) const override { return Layout(shape_[i], has_gradient_).total + 1; }

  void accumulate(int i, Chunk chunk, std::span<double> sums) const override {
    const CoreShape& core = shape_[i];
    const Layout layout(core, has_gradient_);
    const int blocks = chunk.last - chunk.first;
    // Each side has its vector's rows first, and then those of its pairs.
    const int left_rows = core.left + pairs(core.left);
    const int right_rows = core.right + pairs(core.right);
    Scratch scratch;
    const MomentFunctions functions(core, layout, columns_[i], chunk.first, blocks, scratch);
    const Rows weighted_left(scratch, left_rows);
    const Rows right(scratch, right_rows);
    const Rows left(scratch, has_gradient_ ? left_rows : 0);
    const Rows slope_left(scratch, has_gradient_ ? left_rows : 0);
    const Rows carried_right(scratch, has_gradient_ ? right_rows : 0);

    with_constant<4>(core.left, [&](auto rank) { fill_left(i, rank, chunk, weighted_left, left, slope_left); });
    with_constant<4>(core.right, [&](auto rank) { fill_right(i, rank, chunk, right, carried_right); });

    for (int s = chunk.first; refinement_ && s < chunk.last; ++s) {
      const ConstBlock column = columns_[i].block(s);
      sums.back() += sum_of_lanes(refinement_->take_off(
          column[0], data_->value_weight.block(s)[0], slope_weight(i, s), bonds_[i].block(s).data(),
          bonds_[i + 1].block(s).data(), {weighted_left, slope_left, carried_right, s - chunk.first, column[1]}));
    }

    auto add_sums = core.basis ? add_function_moments : add_moments;
    const auto add = [&](int left_row, int lefts, int right_row, int rights, const Rows& values, int count,
                         std::size_t at, const Rows& slopes, int slope_count, std::size_t slope_at) {
      Factors factors{lefts, rights, weighted_left.from(left_row), right.from(right_row)};
      if (has_gradient_) {
        add_sums({lefts, rights, slope_left.from(left_row), factors.right}, slopes.from(), slope_count, blocks,
                 sums.data() + slope_at);
        factors.left2 = left.from(left_row);
        factors.right2 = carried_right.from(right_row);
      }
      add_sums(factors, values.from(), count, blocks, sums.data() + at);
    };
    add(0, core.left, 0, core.right, functions.values, core.size, layout.targets, functions.slopes, layout.slope_size,
        layout.slope_targets);
    if (refinement_) {
      const double scale = 1 / refinement_->unit();
      Refinement::fill_chebyshev(functions.products, layout.powers, columns_[i], chunk.first, blocks);
      round_rows(functions.products.from(), layout.powers, blocks, 1);
      for (const Rows* rows : {&weighted_left, &slope_left, &left})
        round_rows(rows->from(core.left), pairs(core.left), blocks, rows == &left ? 1 : scale);
      for (const Rows* rows : {&carried_right, &right})
        round_rows(rows->from(core.right), pairs(core.right), blocks, rows == &right ? 1 : scale);
      add_sums = add_rounded_moments;
    }
    add(core.left, pairs(core.left), core.right, pairs(core.right), functions.products, layout.powers, 0,
        functions.slope_products, layout.slope_powers, layout.slopes);
  }

  void assemble(int i, std::span<const double> sums, NormalEquations& equations, Workers& workers) const override {
    const CoreShape& core = shape_[i];
    const Layout layout(core, has_gradient_);
    const auto assemble_columns = [&](int a) {
      add_matrix_columns(i, layout, sums.data(), a, equations.matrix);
      add_right_side(core, layout, sums.data(), a, equations.right_side);
    };
    constexpr int kWorthThreads = 100;
    if (core.entries() >= kWorthThreads) {
      workers.for_each(core.left, assemble_columns);
    } else {
      for (int a = 0; a < core.left; ++a) assemble_columns(a);
    }
    if (refinement_) refinement_->finish(sums.back(), equations);
  }

 private:
  /// w1 for coordinate i, at block s.
  Lanes slope_weight(int i, int s) const {
    return data_->gradient_weight.block(s)[0] * (data_->slope_weights.size() > 0 ? data_->slope_weights[i] : 1);
  }

  template <class Rank>
  static void carry_gradient(Rank in, int out, const Lanes* matrix, const Lanes* slope, const Lanes weight,
                             const Lanes weighted_target, const Lanes* from, Lanes* to) {
    const int n = in;
    const Lanes* const b_in = from + in;
    const Lanes* const m_in = b_in + in;
    Lanes* const b_out = to + out;
    Lanes* m_out = b_out + out;
    for (int p = 0; p < out; ++p) {
      const Lanes* const row = matrix + p * in;
      std::array<Lanes, std::is_same_v<Rank, int> ? kMaxRank : kUnrolledRanks> m_row;  // M K_p
      Lanes b = weighted_target * slope[p];
#pragma GCC unroll 10
      for (int a = 0; a < n; ++a) {
        b += row[a] * b_in[a];
        Lanes sum = m_in[pairs(a)] * row[0];
#pragma GCC unroll 10
        for (int c = 1; c < n; ++c) sum += m_in[pair_index(a, c)] * row[c];
        m_row[a] = sum;
      }
      b_out[p] = b;
      const Lanes weighted_slope = weight * slope[p];
      for (int q = 0; q <= p; ++q) {
        Lanes sum = weighted_slope * slope[q];
#pragma GCC unroll 10
        for (int a = 0; a < n; ++a) sum += matrix[q * in + a] * m_row[a];
        *m_out++ = sum;
      }
    }
  }

  void fill_left(int i, auto rank, Chunk chunk, const Rows& weighted, const Rows& plain, const Rows& for_slopes) const {
    for (int s = chunk.first, n = 0; s < chunk.last; ++s, ++n) {
      const Lanes* const l = bonds_[i].block(s).data();
      const Lanes* const carried = l + rank;  // b, then M: in the order of the rows
      const Lanes w0 = data_->value_weight.block(s)[0];
      const Lanes w1 = slope_weight(i, s);
      const auto put = [&](int row, const Lanes& factor, const Lanes& weight, const Lanes& for_slope) {
        if (has_gradient_) {
          weighted(row, n) = weight * factor + carried[row];
          plain(row, n) = factor;
          for_slopes(row, n) = for_slope * factor;
        } else {
          weighted(row, n) = weight * factor;
        }
      };
      const Lanes target = w0 * data_->value.block(s)[0];
      const Lanes slope_target = columns_[i].block(s)[has_gradient_ ? 1 : 0];
      for (int a = 0, row = rank; a < rank; ++a) {
        put(a, l[a], target, slope_target);
        for (int c = 0; c <= a; ++c) put(row++, l[a] * l[c], w0, w1);
      }
    }
  }

  void fill_right(int i, auto rank, Chunk chunk, const Rows& plain, const Rows& carried) const {
    for (int s = chunk.first, n = 0; s < chunk.last; ++s, ++n) {
      const Lanes* const r = bonds_[i + 1].block(s).data();
      for (int b = 0, row = rank; b < rank; ++b) {
        plain(b, n) = r[b];
        for (int c = 0; c <= b; ++c) plain(row++, n) = r[b] * r[c];
      }
      for (int row = 0; has_gradient_ && row < rank + pairs(rank); ++row) carried(row, n) = r[rank + row];
    }
  }

  /// The columns (a, :, :), from the diagonal block down.
  void add_matrix_columns(int i, const Layout& layout, const double* sums, int a, Matrix& matrix) const {
    const CoreShape& core = shape_[i];
    const RowMatrix& value_table = core.basis    ? basis_products_[i]
                                   : refinement_ ? rounded_products_[core.size][0]
                                                 : value_products_[core.size];
    const RowMatrix& slope_table = core.basis    ? basis_products_[i]
                                   : refinement_ ? rounded_products_[core.size][1]
                                                 : slope_products_[core.size];
    const int right_pairs = pairs(core.right);
    const int width = core.size * core.right;
    Scratch scratch;
    Eigen::Map<RowMatrix> block(
        reinterpret_cast<double*>(scratch.take(pairs(core.size) * right_pairs / kLanes + 1).data()), pairs(core.size),
        right_pairs);
    for (int other = a; other < core.left; ++other) {
      const std::size_t first = std::size_t{1} * pair_index(other, a) * right_pairs;
      using Moments = Eigen::Map<const Matrix>;
      block.noalias() = value_table * Moments(sums + first * layout.powers, layout.powers, right_pairs);
      if (layout.slope_powers > 0) {
        block.noalias() +=
            slope_table * Moments(sums + layout.slopes + first * layout.slope_powers, layout.slope_powers, right_pairs);
      }
      if (refinement_) block *= refinement_->unit();
      for (int column = 0; column < width; ++column) {
        const int k = column / core.right;
        const int b = column % core.right;
        double* entry = &matrix(other * width, a * width + column);
        for (int j = 0; j < core.size; ++j) {
          const double* const source = &block(pair_index(j, k), 0);
          for (int c = 0; c < core.right; ++c) *entry++ += source[pair_index(c, b)];
        }
      }
    }
  }

  void add_right_side(const CoreShape& core, const Layout& layout, const double* sums, int a,
                      Vector& right_side) const {
    for (int b = 0; b < core.right; ++b) {
      const std::size_t entry = std::size_t{1} * a * core.right + b;
      for (int power = 0; power < core.size; ++power) {
        double moment = sums[layout.targets + entry * core.size + power];
        if (core.basis) {
          if (has_gradient_) moment += sums[layout.slope_targets + entry * core.size + power];
          for (int k = 0; k < core.size; ++k)
            right_side[(a * core.size + k) * core.right + b] += core.basis->transform()(k, power) * moment;
          continue;
        }
        if (has_gradient_ && power > 0)
          moment += power * sums[layout.slope_targets + entry * layout.slope_size + power - 1];
        for (int k = power; k < core.size; k += 2) {
          right_side[(a * core.size + k) * core.right + b] += shape_.basis()(k, power) * moment;
        }
      }
    }
  }

  const Shape& shape_;
  const LossTerm* data_ = nullptr;
  bool has_gradient_ = false;
  std::vector<Batch> bonds_;    // l, and with gradients also b and the pairs of M
  std::vector<Batch> columns_;  // z_i, and with gradients also w1 g_i
  std::vector<RowMatrix> value_products_;
  std::vector<RowMatrix> slope_products_;
  std::vector<std::array<RowMatrix, 2>> rounded_products_;
  std::vector<RowMatrix> basis_products_;  // by core, where those above are by size
  std::optional<Refinement> refinement_;
  double unit_ = 1;
};

}  // namespace

std::unique_ptr<Term> make_moment_term(const Shape& shape) { return std::make_unique<MomentTerm>(shape); }

}  // namespace bellman::train
