#pragma once

#include <vector>

#include "bellman/base/lanes.hpp"
#include "bellman/expr/machine/steps.hpp"

namespace bellman::expr {

/// Runs steps as loops over slots of lanes.
class Interpreter {
 public:
  /// @param slot_of  the result and each operand, by node.
  void append(const Graph& graph, const Step& step, const std::vector<int>& slot_of);

  void run(Lanes* slots) const {
    for (const Run& each : runs_) each.execute(each, slots);
  }

  /// Steps of one form. Each takes its result's slot and then its operands' from `slots`; a sum also takes its
  /// constant and its factors from `numbers`.
  struct Run {
    void (*execute)(const Run& run, Lanes* memory) = nullptr;
    int steps = 0;
    int linear = 0;
    int products = 0;
    std::vector<std::uint32_t> slots{};  ///< In bytes, which saves a shift for each operand.
    std::vector<double> numbers{};
    std::shared_ptr<const Staircase> staircase{};
  };

 private:
  std::vector<Run> runs_;
  decltype(form_of(Step())) last_form_;
};

}  // namespace bellman::expr
