#include "vector_program.hpp"

#include "bellman/base/single_state.hpp"

namespace bellman::formula {

VectorProgram::Entrywise::Entrywise(const Equations& equations, const std::map<Id, int>& places, const Ids& nodes,
                                    int length)
    : length_(length), count_(static_cast<int>(nodes.size())), batch_(std::min(length, 16)) {
  Graph graph;
  Ids arguments;
  std::map<Id, Ids> images;
  for (const Id input : inputs_of(equations.graph, nodes)) {
    const bool is_constant = !places.contains(input);
    const bool is_vector = equations.operands.length(input) > 1;
    sources_.push_back({input, is_constant ? 0 : places.at(input), is_vector,
                        is_constant ? &equations.operands.at(input).values : nullptr, false});
    arguments = joined(std::move(arguments), images[input] = graph.inputs(is_vector ? batch_ : 1, Graph::Role::other));
  }
  Ids results;
  for (int n = 0; n < batch_; ++n)
    results = joined(std::move(results), rebuilt(equations.graph, graph, nodes,
                                                 [&](Id input) { return images[input][n % images[input].size()]; }));
  const Ids seeds = graph.inputs(static_cast<int>(results.size()), Graph::Role::other);
  const Ids slopes = gradient(graph, results, seeds, arguments);
  const std::vector<bool> is_read = graph.used_by(slopes);
  for (Source& source : sources_) source.is_read_back = is_read[images[source.input][0]];
  arguments_ = static_cast<int>(arguments.size());
  forwards_ = Program(graph, {arguments}, {results});
  backwards_ = Program(graph, {arguments, seeds}, {slopes});
}

/// The last entry fills up the last batch.
void VectorProgram::Entrywise::gather(ConstBlock tape, int first, bool is_backwards, Block arguments) const {
  Lanes* next = arguments.data();
  for (const Source& source : sources_) {
    const int count = source.is_vector ? batch_ : 1;
    for (int n = 0; (source.is_read_back || !is_backwards) && n < count; ++n) {
      const int i = source.is_vector ? std::min(first + n, length_ - 1) : 0;
      next[n] = source.constant != nullptr ? Lanes((*source.constant)[i]) : tape[source.place + i];
    }
    next += count;
  }
}

void VectorProgram::Entrywise::run(ConstBlock tape, Block results) const {
  Scratch scratch;
  const Block arguments = scratch.take(arguments_);
  const Block spare = scratch.take(batch_);
  for (int first = 0; first < length_; first += batch_) {
    gather(tape, first, false, arguments);
    const bool is_whole = first + batch_ <= length_;
    forwards_.run({arguments}, {is_whole ? results.slice(first, batch_ * count_) : spare});
    if (!is_whole) results.slice(first, length_ - first).assign(spare);
  }
}

void VectorProgram::Entrywise::pull_back(ConstBlock tape, ConstBlock seeds, Block slopes) const {
  Scratch scratch;
  const Block arguments = scratch.zeros(arguments_);
  const Block found = scratch.take(arguments_);
  const Block spare = scratch.zeros(batch_);
  for (int first = 0; first < length_; first += batch_) {
    gather(tape, first, true, arguments);
    const int used = std::min(batch_, length_ - first);
    if (used < batch_) spare.slice(0, used).assign(seeds.slice(first, used));
    backwards_.run({arguments, used < batch_ ? ConstBlock(spare) : seeds.slice(first, batch_ * count_)}, {found});
    const Lanes* next = found.data();
    for (const Source& source : sources_) {
      const Block own = slopes.slice(source.place + (source.is_vector ? first : 0), source.is_vector ? used : 1);
      for (int n = 0; source.constant == nullptr && n < own.size(); ++n) own[n] += next[n];
      next += source.is_vector ? batch_ : 1;
    }
  }
}

VectorProgram::VectorProgram(const Equations& equations, const std::vector<Output>& outputs)
    : states_(static_cast<int>(equations.setup.states.size())), controls_(static_cast<int>(equations.u.size())) {
  for (const Id input : joined(joined({equations.time}, equations.x), equations.u))
    places_[input] = std::exchange(size_, size_ + equations.operands.length(input));
  for (std::size_t n = 0; n < outputs.size();) {
    const int length = outputs[n].length;
    Ids nodes{outputs[n++].node};
    while (length == 1 && n < outputs.size() && outputs[n].length == 1) nodes.push_back(outputs[n++].node);
    add_stages(equations, nodes);
    mark_read_back(outputs_.emplace_back(equations, places_, nodes, length).sources(), false);
  }
  for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
    if (stage->factor) mark_read_back(stage->factor->sources(), stage->is_read_back);
    if (!stage->factor && stage->is_read_back)
      mark_read_back({{equations.operands.at(stage->input).factor, 0, true, nullptr, true}}, true);
  }
}

void VectorProgram::add_stages(const Equations& equations, const Ids& nodes) {
  for (const Id input : inputs_of(equations.graph, nodes)) {
    if (places_.contains(input) || equations.operands.at(input).kind == Operand::Kind::constant) continue;
    const Operand& operand = equations.operands.at(input);
    const Ids sources = operand.matrix ? Ids{operand.factor} : operand.entries;
    add_stages(equations, sources);
    Stage stage{input, places_[input] = std::exchange(size_, size_ + operand.length), operand.matrix.get(), {}, 0};
    if (!operand.matrix) {
      stage.factor.emplace(equations, places_, sources, 1);
      stage.factor_place = stage.place;
    } else if (places_.contains(operand.factor) &&
               equations.operands.length(operand.factor) == operand.matrix->columns) {
      stage.factor_place = places_[operand.factor];
    } else {
      stage.factor.emplace(equations, places_, sources, operand.matrix->columns);
      stage.factor_place = std::exchange(size_, size_ + operand.matrix->columns);
    }
    stages_.push_back(std::move(stage));
  }
}

void VectorProgram::mark_read_back(const std::vector<Entrywise::Source>& sources, bool takes_all) {
  for (const Entrywise::Source& source : sources) {
    const auto stage = std::ranges::find(stages_, source.input, &Stage::input);
    if (stage != stages_.end() && (takes_all || source.is_read_back)) stage->is_read_back = true;
  }
}

Block VectorProgram::forwards(double t, ConstBlock x, ConstBlock u, bool takes_all, Scratch& scratch) const {
  const Block tape = scratch.take(size_);
  tape[0] = t;
  tape.slice(1, x.size()).assign(x);
  u.empty() ? tape.slice(1 + states_, controls_).fill(0.0) : tape.slice(1 + states_, controls_).assign(u);
  for (const Stage& stage : stages_) {
    if (!takes_all && !stage.is_read_back) continue;
    if (stage.factor) stage.factor->run(tape, tape.slice(stage.factor_place, stage.factor->size()));
    if (stage.matrix != nullptr)
      fem::multiply(*stage.matrix, tape.slice(stage.factor_place, stage.matrix->columns),
                    tape.slice(stage.place, stage.matrix->rows()));
  }
  return tape;
}

void VectorProgram::run(double t, ConstBlock x, ConstBlock u, Block results) const {
  pull_back(t, x, u, {}, {}, {}, results);
}

void VectorProgram::pull_back(double t, ConstBlock x, ConstBlock u, ConstBlock seeds, Block state_gradient,
                              Block control_gradient, Block results) const {
  Scratch scratch;
  const ConstBlock tape = forwards(t, x, u, !results.empty(), scratch);
  const Block slopes = scratch.zeros(seeds.empty() ? 0 : size_);
  int first = 0;
  for (const Entrywise& output : outputs_) {
    if (!results.empty()) output.run(tape, results.slice(first, output.size()));
    if (!seeds.empty()) output.pull_back(tape, seeds.slice(first, output.size()), slopes);
    first += output.size();
  }
  if (seeds.empty()) return;
  for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
    if (const fem::SparseMatrix* const matrix = stage->matrix)
      fem::add_transposed(*matrix, 1, slopes.slice(stage->place, matrix->rows()),
                          slopes.slice(stage->factor_place, matrix->columns));
    if (stage->factor) stage->factor->pull_back(tape, slopes.slice(stage->factor_place, stage->factor->size()), slopes);
  }
  for (int i = 0; i < state_gradient.size(); ++i) state_gradient[i] += slopes[1 + i];
  for (int j = 0; j < control_gradient.size(); ++j) control_gradient[j] += slopes[1 + states_ + j];
}

fem::SparseMatrix VectorProgram::sparse_jacobian(const Vector& x, const Vector& u) const {
  using Entries = std::vector<fem::SparseMatrix::Entry>;
  Scratch scratch;
  const ConstBlock tape = forwards(0, broadcast(x, scratch), broadcast(u, scratch), true, scratch);
  std::map<int, fem::SparseMatrix> jacobians;  // of the products, by their places
  const auto list = [&](int place, int length, int first, const auto& factor, Entries& entries) {
    const auto add = [&](int i, int column, double value) {
      if (std::isfinite(factor(i) * value)) entries.push_back({first + i, column, factor(i) * value});
    };
    for (int i = 0; place >= 1 && place <= states_ && i < length; ++i) add(i, place - 1 + i, 1);
    if (!jacobians.contains(place)) return;
    Entries own;
    jacobians[place].list(own);
    for (const auto& [i, column, value] : own) add(i, column, value);
  };
  const auto list_entrywise = [&](const Entrywise& map, int first, Entries& entries) {
    Scratch room;
    const Block slopes = room.zeros(size_);
    const Block ones = room.take(map.size());
    ones.fill(1.0);
    map.pull_back(tape, ones, slopes);
    for (const Entrywise::Source& source : map.sources()) {
      if (source.is_vector && source.constant == nullptr)
        list(
            source.place, map.size(), first, [&](int i) { return slopes[source.place + i][0]; }, entries);
    }
  };
  for (const Stage& stage : stages_) {
    if (stage.matrix == nullptr || stage.matrix->rows() <= Vectors::kMostWritten) continue;
    Entries entries;
    stage.factor ? list_entrywise(*stage.factor, 0, entries)
                 : list(
                       stage.factor_place, stage.matrix->columns, 0, [](int /*i*/) { return 1.0; }, entries);
    jacobians[stage.place] =
        fem::product(*stage.matrix, fem::SparseMatrix::of(stage.matrix->columns, states_, std::move(entries)));
  }
  Entries entries;
  int first = 0;
  for (const Entrywise& output : outputs_) list_entrywise(output, std::exchange(first, first + output.size()), entries);
  return fem::SparseMatrix::of(first, states_, std::move(entries));
}

}  // namespace bellman::formula
