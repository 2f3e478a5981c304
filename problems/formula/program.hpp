#pragma once

#include <initializer_list>
#include <vector>

#include "bellman/base/batch.hpp"
#include "graph.hpp"

namespace bellman::formula {

/// Part of a graph, compiled to loops over slots of lanes.
class Program {
 public:
  Program() = default;
  /// @param inputs  in groups, as `run` will get them.
  Program(const Graph& graph, const std::vector<Ids>& inputs, const Ids& outputs);

  /// The outputs of one run. They live in the scratch that it was given.
  class Results {
   public:
    Results(const Lanes* slots, const int* outputs) : slots_(slots), outputs_(outputs) {}
    const Lanes& operator[](int i) const { return slots_[outputs_[i]]; }

   private:
    const Lanes* slots_;
    const int* outputs_;
  };

  Results run(std::initializer_list<ConstBlock> inputs, Scratch& scratch) const;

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
  std::vector<int> outputs_;
  int slot_count_ = 0;
};

}  // namespace bellman::formula
