#include "bellman/expr/machine/program.hpp"

#include <algorithm>

#include "lowering.hpp"

namespace bellman::expr {
namespace {

/// For each node, the longest chain of steps that count, up to itself.
std::vector<int> depths_of(const Graph& graph, const std::vector<Step>& steps, const auto& counts) {
  std::vector<int> depth(graph.size());
  for (const Step& step : steps) {
    for (const Id operand : step.operands) depth[step.result] = std::max(depth[step.result], depth[operand]);
    depth[step.result] += counts(step) ? 1 : 0;
  }
  return depth;
}

/// A slot for each node that the interpreter reads or writes, or that a later piece reads. The others get -1.
std::vector<int> slots_between_pieces(const Graph& graph, const std::vector<Step>& steps, const std::vector<int>& depth,
                                      const auto& lies_between) {
  std::vector<int> slot_of(graph.size(), -1);
  int count = 0;
  const auto keep = [&](Id node) {
    if (slot_of[node] < 0) slot_of[node] = count++;
  };
  for (const Step& step : steps) {
    const bool is_rare = lies_between(step);
    if (is_rare) keep(step.result);
    for (const Id operand : step.operands) {
      const bool is_computed = graph[operand].op != Op::input && !graph.is_constant(operand);
      if (is_rare || (is_computed && depth[operand] < depth[step.result])) keep(operand);
    }
  }
  return slot_of;
}

/// Where each node is read from, and all the places that it is written to.
struct Places {
  std::vector<Address> addresses;
  std::multimap<Id, Address> targets;
};

Places places_of(const Graph& graph, const std::vector<int>& slot_of, const std::vector<Ids>& inputs,
                 const std::vector<Ids>& outputs) {
  std::vector<Address> addresses(graph.size());
  for (Id node = 0; node < graph.size(); ++node) addresses[node] = {0, slot_of[node]};
  int array = 1;
  for (const Ids& group : inputs) {
    for (int i = 0; i < std::ssize(group); ++i) addresses[group[i]] = {array, i};
    ++array;
  }
  std::multimap<Id, Address> targets;
  for (const Ids& group : outputs) {
    for (int i = 0; i < std::ssize(group); ++i) targets.insert({group[i], {array, i}});
    ++array;
  }
  for (Id node = 0; node < graph.size(); ++node) {
    if (slot_of[node] >= 0 && graph[node].op == Op::input) targets.insert({node, {0, slot_of[node]}});
  }
  return {std::move(addresses), std::move(targets)};
}

}  // namespace

Program::Program(const Graph& graph, const std::vector<Ids>& inputs, const std::vector<Ids>& outputs) {
  Ids all;
  for (const Ids& group : outputs) all.insert(all.end(), group.begin(), group.end());
  output_count_ = static_cast<int>(all.size());
  if (all.empty()) return;
  std::vector<Step> steps = plan_steps(graph, all);
  is_machine_code_ = MachineCode::kIsSupported && assemble(graph, steps, inputs, outputs);
  if (!is_machine_code_) interpret(graph, std::move(steps), inputs, all);
}

/// Array 0 is the slots. Piece n computes what waits for n rarer functions in a row, and then takes the next of those.
bool Program::assemble(const Graph& graph, const std::vector<Step>& steps, const std::vector<Ids>& inputs,
                       const std::vector<Ids>& outputs) {
  const std::vector<DenseSums::Rows> matrices = DenseSums::among(steps);
  std::vector<bool> is_row(graph.size());
  for (const DenseSums::Rows& rows : matrices) {
    for (const Step* row : rows) is_row[row->result] = true;
  }
  const auto lies_between = [&](const Step& step) { return is_row[step.result] || !has_instructions(step.op); };
  const std::vector<int> depth = depths_of(graph, steps, lies_between);
  std::vector<std::vector<const Step*>> parts(std::ranges::max(depth) + 1);
  for (const Step& step : steps) parts[depth[step.result] - (lies_between(step) ? 1 : 0)].push_back(&step);
  const std::vector<int> slot_of = slots_between_pieces(graph, steps, depth, lies_between);
  slot_count_ = std::ranges::max(slot_of) + 1;
  const Places places = places_of(graph, slot_of, inputs, outputs);
  const std::vector<Address>& addresses = places.addresses;

  const int kept = slot_count_;
  std::vector<Id> finished;  // before the piece begins
  for (const Ids& group : inputs) finished.insert(finished.end(), group.begin(), group.end());
  for (std::vector<const Step*>& part : parts) {
    Lowering lowering(graph, addresses);
    Piece& piece = pieces_.emplace_back();
    const auto deliver = [&](Id node) {
      for (auto [target, end] = places.targets.equal_range(node); target != end; ++target)
        lowering.store(node, target->second);
    };
    for (const Id node : std::exchange(finished, {})) deliver(node);
    for (const Step* step : part) {
      if (lies_between(*step)) {
        if (!is_row[step->result]) piece.rest.append(graph, *step, slot_of);
        finished.push_back(step->result);
        continue;
      }
      lowering.compute(*step);
      if (slot_of[step->result] >= 0) lowering.store(step->result, addresses[step->result]);
      deliver(step->result);
    }
    piece.code = MachineCode(lowering.instructions(), {0, kept});
    if (!piece.code) return false;
    slot_count_ = std::max(slot_count_, kept + piece.code.spare_entries());
  }
  for (const DenseSums::Rows& rows : matrices) pieces_[depth[rows[0]->result] - 1].products.emplace_back(rows, slot_of);
  return true;
}

void Program::interpret(const Graph& graph, std::vector<Step> steps, const std::vector<Ids>& inputs,
                        const Ids& outputs) {
  // Steps of one form stand together wherever their operands allow, so that one loop can run them.
  const std::vector<int> depth = depths_of(graph, steps, [](const Step& /*step*/) { return true; });
  std::ranges::stable_sort(steps, {}, [&](const Step& step) { return std::pair(depth[step.result], form_of(step)); });
  std::vector<int> reads_left(graph.size());
  for (const Id output : outputs) ++reads_left[output];
  for (const Step& step : steps) {
    for (const Id operand : step.operands) ++reads_left[operand];
  }
  std::vector<int> slot_of(graph.size());
  slot_count_ = 0;
  for (const Ids& group : inputs) {
    for (const Id input : group) slot_of[input] = slot_count_++;
  }

  // A slot is used again once its last reader has run, which keeps the program within the cache.
  pieces_.assign(1, {});
  std::vector<int> free_slots;
  for (const Step& step : steps) {
    for (const Id operand : step.operands) {
      if (--reads_left[operand] == 0) free_slots.push_back(slot_of[operand]);
    }
    if (free_slots.empty()) free_slots.push_back(slot_count_++);
    slot_of[step.result] = free_slots.back();
    free_slots.pop_back();
    pieces_[0].rest.append(graph, step, slot_of);
  }
  for (const Id output : outputs) output_slots_.push_back(slot_of[output]);
}

void Program::run(std::initializer_list<ConstBlock> inputs, std::initializer_list<Block> outputs) const {
  constexpr int kSlotsOnTheStack = 256;
  if (pieces_.empty()) return;
  if (slot_count_ <= kSlotsOnTheStack) {
    std::array<Lanes, kSlotsOnTheStack> slots;
    return run_in(slots.data(), inputs, outputs);
  }
  Scratch scratch;
  run_in(scratch.take(slot_count_).data(), inputs, outputs);
}

[[gnu::always_inline]] inline void Program::run_in(Lanes* slots, std::initializer_list<ConstBlock> inputs,
                                                   std::initializer_list<Block> outputs) const {
  if (is_machine_code_) {
    std::array<const Lanes*, MachineCode::kMostArrays> arrays;
    const Lanes** next = arrays.data();
    *next++ = slots;
    for (const ConstBlock& group : inputs) *next++ = group.data();
    for (const Block& group : outputs) *next++ = group.data();
    for (const Piece& piece : pieces_) {
      piece.code(arrays.data());
      piece.rest.run(slots);
      for (const DenseSums& product : piece.products) product.run(slots);
    }
    return;
  }
  Lanes* filled = slots;
  for (const ConstBlock& group : inputs) filled = std::ranges::copy(group, filled).out;
  pieces_[0].rest.run(slots);
  const int* source = output_slots_.data();
  for (const Block& group : outputs) {
    for (Lanes& entry : group) entry = slots[*source++];
  }
}

}  // namespace bellman::expr
