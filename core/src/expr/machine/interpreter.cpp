#include "bellman/expr/machine/interpreter.hpp"

#include "bellman/base/with_constant.hpp"
#include "bellman/expr/operations.hpp"

namespace bellman::expr {
namespace {

using Run = Interpreter::Run;

Lanes& slot(Lanes* memory, std::uint32_t bytes) {
  return *reinterpret_cast<Lanes*>(reinterpret_cast<char*>(memory) + bytes);
}

template <class Linear, class Products> void execute_sums(const Run& run, Lanes* memory) {
  const auto count = []<class Count>(Count /*type*/, int given) {
    if constexpr (std::is_same_v<Count, int>) {
      return given;
    } else {
      return Count::value;
    }
  };
  const int linear = count(Linear(), run.linear);
  const int products = count(Products(), run.products);
  const std::uint32_t* at = run.slots.data();
  const double* number = run.numbers.data();
  for (int left = run.steps; left > 0; --left) {
    const std::uint32_t result = *at++;
    Lanes sum = *number++;
    for (int n = 0; n < linear; ++n) sum += *number++ * slot(memory, *at++);
    for (int n = 0; n < products; ++n, at += 2) sum += *number++ * slot(memory, at[0]) * slot(memory, at[1]);
    slot(memory, result) = sum;
  }
}

template <class Operation> void execute_operations(const Run& run, Lanes* memory) {
  const std::uint32_t* at = run.slots.data();
  for (int left = run.steps; left > 0; --left, at += 4) {
    slot(memory, at[0]) = Operation()(slot(memory, at[1]), slot(memory, at[2]), slot(memory, at[3]));
  }
}

void execute_lookups(const Run& run, Lanes* memory) {
  const std::uint32_t* at = run.slots.data();
  for (int left = run.steps; left > 0; --left, at += 4) {
    const Lanes places = slot(memory, at[1]);
    Lanes values = (*run.staircase)(places[0]);
    for (int lane = 1; lane < kLanes; ++lane) {
      if (places[lane] != places[0]) values[lane] = (*run.staircase)(places[lane]);
    }
    slot(memory, at[0]) = values;
  }
}

Run run_for(const Graph& graph, const Step& step) {
  if (step.op == Op::lookup) return {.execute = execute_lookups, .staircase = graph.staircase_of(graph[step.result])};
  Run run{.linear = static_cast<int>(step.linear.size()), .products = static_cast<int>(step.products.size())};
  if (step.op != Op::add) {
    with_operation(step.op, [&]<class Operation>(Operation /*f*/) { run.execute = execute_operations<Operation>; });
    return run;
  }
  with_constant<5, 0>(run.linear, [&]<class Linear>(Linear /*count*/) {
    with_constant<3, 0>(run.products,
                        [&]<class Products>(Products /*count*/) { run.execute = execute_sums<Linear, Products>; });
  });
  return run;
}

}  // namespace

void Interpreter::append(const Graph& graph, const Step& step, const std::vector<int>& slot_of) {
  if (runs_.empty() || last_form_ != form_of(step)) runs_.push_back(run_for(graph, step));
  last_form_ = form_of(step);
  Run& run = runs_.back();
  ++run.steps;
  run.slots.push_back(slot_of[step.result] * sizeof(Lanes));
  for (const Id operand : step.operands) run.slots.push_back(slot_of[operand] * sizeof(Lanes));
  run.numbers.push_back(step.constant);
  for (const Term& term : step.linear) run.numbers.push_back(term.factor);
  for (const Term& term : step.products) run.numbers.push_back(term.factor);
}

}  // namespace bellman::expr
