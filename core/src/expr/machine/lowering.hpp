#pragma once

#include <map>
#include <unordered_map>

#include "bellman/expr/machine/assembler.hpp"
#include "bellman/expr/machine/steps.hpp"

namespace bellman::expr {

/// Whether a step becomes instructions. The others are left to the interpreter.
bool has_instructions(Op op);

/// Turns steps into instructions.
class Lowering {
 public:
  /// @param addresses  of the nodes that no step here computes.
  Lowering(const Graph& graph, const std::vector<Address>& addresses) : graph_(graph), addresses_(addresses) {}

  void compute(const Step& step);
  void store(Id node, Address address);
  const std::vector<Instruction>& instructions() const { return instructions_; }

 private:
  int emit(Code code, int a, int b = -1, int c = -1);
  int constant(double value);
  int value_of(Id node);
  int operation(const Step& step);
  int sum(const Step& step);
  int add_term(int total, const Term& term);
  int scaled(Id node, double factor);
  int truth(Id node, Code comparison, int a, int b);
  int extreme(Code code, Id a, Id b);
  /// sin(node + quarters pi/2).
  int sine(Id node, int quarters);

  const Graph& graph_;
  const std::vector<Address>& addresses_;
  std::vector<Instruction> instructions_;
  std::unordered_map<Id, int> values_;
  std::unordered_map<Id, int> masks_;
  std::map<std::uint64_t, int> constants_;
  std::map<std::pair<Id, double>, int> multiples_;
  std::map<std::pair<Id, int>, int> sines_;
};

}  // namespace bellman::expr
