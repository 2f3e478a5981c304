#pragma once

#include <initializer_list>
#include <vector>

#include "bellman/base/batch.hpp"
#include "bellman/expr/machine/assembler.hpp"
#include "bellman/expr/machine/dense_sums.hpp"
#include "bellman/expr/machine/interpreter.hpp"

namespace bellman::expr {

/// Part of a graph, compiled. With AVX2 it becomes machine code, between whose pieces the interpreter takes the rarer
/// functions, and loops take the products with dense matrices. Elsewhere the interpreter takes it all.
class Program {
 public:
  Program() = default;
  /// @param inputs, outputs  in groups, as `run` will get them.
  Program(const Graph& graph, const std::vector<Ids>& inputs, const std::vector<Ids>& outputs);

  bool is_machine_code() const { return is_machine_code_; }

  /// An output may lie on an input that nothing else depends on.
  void run(std::initializer_list<ConstBlock> inputs, std::initializer_list<Block> outputs) const;
  /// For one group of outputs.
  ConstBlock run(std::initializer_list<ConstBlock> inputs, Scratch& scratch) const {
    const Block results = scratch.take(output_count_);
    run(inputs, {results});
    return results;
  }

 private:
  struct Piece {
    MachineCode code;
    Interpreter rest;
    std::vector<DenseSums> products;
  };

  bool assemble(const Graph& graph, const std::vector<Step>& steps, const std::vector<Ids>& inputs,
                const std::vector<Ids>& outputs);
  void interpret(const Graph& graph, std::vector<Step> steps, const std::vector<Ids>& inputs, const Ids& outputs);
  void run_in(Lanes* slots, std::initializer_list<ConstBlock> inputs, std::initializer_list<Block> outputs) const;

  std::vector<Piece> pieces_;
  std::vector<int> output_slots_;  // for the interpreter alone
  int output_count_ = 0;
  int slot_count_ = 0;
  bool is_machine_code_ = false;
};

}  // namespace bellman::expr
