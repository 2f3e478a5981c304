#include <algorithm>
#include <vector>

#include "gauge.hpp"
#include "term.hpp"
#include "train.hpp"

namespace bellman::train {
namespace {

class Sweep final : public BlockLinearView {
 public:
  Sweep(std::shared_ptr<const Shape> shape, Workers& workers) : shape_(std::move(shape)), workers_(workers) {}

  void begin(const Vector& parameters, const Loss& loss) override {
    parameters_ = parameters;
    orthogonal_below_ = 0;
    orthogonal_above_ = blocks() - 1;
    terms_.resize(loss.terms.size());
    for (std::size_t t = 0; t < terms_.size(); ++t) {
      const LossTerm& data = loss.terms[t];
      ActiveTerm& term = terms_[t];
      if (!term.sums || term.is_directional != data.has_direction()) {
        term.sums = data.has_direction() ? make_directional_term(*shape_) : make_moment_term(*shape_);
      }
      term.is_directional = data.has_direction();
      term.blocks = data.z.blocks();
      term.sums->begin(data, workers_);
    }
  }

  int blocks() const override { return shape_->cores(); }
  bool takes_slope_weights() const override { return true; }

  Vector focus(int block, NormalEquations& equations) override {
    std::vector<Move> moves;
    const auto move_past = [&](int i, Towards direction) {
      orthogonalise(*shape_, parameters_, i, direction);
      moves.push_back({i, direction, PowerCore(*shape_, i, parameters_, direction)});
    };
    for (int i = orthogonal_below_; i < block; ++i) move_past(i, Towards::right);
    for (int i = orthogonal_above_; i > block; --i) move_past(i, Towards::left);
    orthogonal_below_ = orthogonal_above_ = block;

    const CoreShape& core = (*shape_)[block];
    equations.matrix.setZero(core.entries(), core.entries());
    equations.right_side.setZero(core.entries());
    equations.offset = 0;
    if (shape_->may_round) terms_[0].sums->may_round(block, parameters_);
    for (const ActiveTerm& term : terms_) {
      total_.resize(term.sums->sum_size(block));
      sum_in_chunks(term.blocks, workers_, total_, [&](Chunk chunk, std::span<double> partial) {
        for (const Move& move : moves) term.sums->carry(move.index, move.core, move.direction, chunk);
        term.sums->accumulate(block, chunk, partial);
      });
      term.sums->assemble(block, total_, equations, workers_);
    }
    return parameters_.segment(core.offset, core.entries());
  }

  void update(const Vector& coefficients) override {
    parameters_.segment((*shape_)[orthogonal_below_].offset, coefficients.size()) = coefficients;
  }

  Vector parameters() const override { return parameters_; }

 private:
  struct ActiveTerm {
    std::unique_ptr<Term> sums;
    bool is_directional = false;
    int blocks = 0;
  };
  struct Move {
    int index;
    Towards direction;
    PowerCore core;
  };

  std::shared_ptr<const Shape> shape_;
  Workers& workers_;
  Vector parameters_;
  // The cores outside these two are orthogonal, and their bonds are up to date. Both are the focus once there is one.
  int orthogonal_below_ = 0;
  int orthogonal_above_ = 0;
  std::vector<ActiveTerm> terms_;
  std::vector<double> total_;
};

}  // namespace

std::unique_ptr<BlockLinearView> make_sweep(std::shared_ptr<const Shape> shape, Workers& workers) {
  return std::make_unique<Sweep>(std::move(shape), workers);
}

}  // namespace bellman::train
