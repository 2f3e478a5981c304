#include "bellman/expr/machine/dense_sums.hpp"

#include <map>

#include "bellman/base/lane_product.hpp"

namespace bellman::expr {

std::vector<DenseSums::Rows> DenseSums::among(const std::vector<Step>& steps) {
  constexpr std::size_t kLeastSide = 8;
  constexpr std::size_t kLeastEntries = 512;
  std::map<Ids, Rows> by_operands;
  for (const Step& step : steps) {
    if (step.products.empty() && step.linear.size() >= kLeastSide) by_operands[step.operands].push_back(&step);
  }
  std::vector<Rows> found;
  std::size_t entries = 0;
  for (auto& [operands, rows] : by_operands) {
    if (rows.size() < kLeastSide) continue;
    entries += rows.size() * operands.size();
    found.push_back(std::move(rows));
  }
  return entries >= kLeastEntries ? found : std::vector<Rows>();
}

DenseSums::DenseSums(const Rows& rows, const std::vector<int>& slot_of)
    : height_((static_cast<int>(rows.size()) + kLanes - 1) / kLanes * kLanes),
      factors_(height_ * rows[0]->linear.size()) {
  for (const Id operand : rows[0]->operands) sources_.push_back(slot_of[operand]);
  for (const Step* row : rows) {
    for (std::size_t j = 0; j < sources_.size(); ++j) factors_[j * height_ + targets_.size()] = row->linear[j].factor;
    constants_.push_back(row->constant);
    targets_.push_back(slot_of[row->result]);
  }
}

void DenseSums::run(Lanes* slots) const {
  Scratch scratch;
  const Block x = scratch.take(static_cast<int>(sources_.size()));
  const Block y = scratch.take(height_);
  for (int j = 0; j < x.size(); ++j) x[j] = slots[sources_[j]];
  dense::multiply(factors_.data(), 1, height_, x, y);
  for (int i = 0; i < std::ssize(targets_); ++i) slots[targets_[i]] = constants_[i] + y[i];
}

}  // namespace bellman::expr
