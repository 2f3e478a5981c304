#include "vectors.hpp"

#include <set>

namespace bellman::formula {

Ids cone_of(const Graph& graph, const Ids& outputs) {
  std::set<Id> found(outputs.begin(), outputs.end());
  for (auto id = found.rbegin(); id != found.rend(); ++id) {  // operands come earlier, and so are still ahead
    for (const Id operand : graph[*id].operands) {
      if (operand != kNone) found.insert(operand);
    }
  }
  return {found.begin(), found.end()};
}

Ids inputs_of(const Graph& graph, const Ids& outputs) {
  Ids inputs = cone_of(graph, outputs);
  std::erase_if(inputs, [&](Id id) { return graph[id].op != Op::input; });
  return inputs;
}

Ids rebuilt(const Graph& from, Graph& to, const Ids& outputs, const std::function<Id(Id)>& image) {
  std::map<Id, Id> images{{kNone, kNone}};
  for (const Id id : cone_of(from, outputs)) {
    const Node node = from[id];
    const auto [a, b, c] = node.operands;
    images[id] = node.op == Op::input      ? image(id)
                 : node.op == Op::constant ? to.constant(node.value)
                 : node.op == Op::lookup   ? to.look_up(*from.staircase_of(node), images[a])
                                           : to.apply(node.op, images[a], images[b], images[c]);
  }
  Ids result;
  for (const Id output : outputs) result.push_back(images[output]);
  return result;
}

Ids written_product(Graph& graph, const fem::SparseMatrix& matrix, const Ids& terms) {
  Ids sums(matrix.rows(), graph.constant(0));
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int e = matrix.starts[i]; e < matrix.starts[i + 1]; ++e)
      sums[i] = graph.add(sums[i], graph.scale(matrix.values[e], terms[matrix.places[e]]));
  }
  return sums;
}

bool Operands::is_fixed(const Graph& graph, Id node) const {
  return std::ranges::all_of(inputs_of(graph, {node}),
                             [&](Id id) { return contains(id) && at(id).kind == Operand::Kind::constant; });
}

Vector Operands::fixed_values(const Graph& graph, Id node, int length) const {
  const Ids cone = cone_of(graph, {node});
  std::vector<double> values(node + 1);
  return Vector::NullaryExpr(length, [&](Eigen::Index i) {
    for (const Id id : cone) values[id] = graph[id].op == Op::input ? at(id).values[i] : graph.value_of(id, values);
    return values[node];
  });
}

Id Vectors::add_operand(Operand operand, const Ids& sources) {
  Degree degree = Degree::free;
  bool uses_state = operand.kind == Operand::Kind::field;
  for (const Id source : sources) {
    degree = std::max(degree, graph_[source].degree);
    uses_state = uses_state || graph_[source].uses_state;
  }
  hides_products = hides_products || (is_on_mesh && degree > Degree::affine);
  const Id id = graph_.inputs(1, degree > Degree::free ? Graph::Role::control
                                 : uses_state          ? Graph::Role::state
                                                       : Graph::Role::other)[0];
  operands_.emplace(id, std::move(operand));
  return id;
}

Id Vectors::field(int length) { return add_operand({Operand::Kind::field, length}, {}); }

Id Vectors::constant(Vector values) {
  if (values.size() == 1) return graph_.constant(values[0]);
  return add_operand({Operand::Kind::constant, static_cast<int>(values.size()), std::move(values)}, {});
}

Id Vectors::written(Ids entries) {
  if (entries.size() == 1) return entries[0];
  if (std::ranges::all_of(entries, [&](Id id) { return graph_.is_constant(id); }))
    return constant(Vector::NullaryExpr(std::ssize(entries), [&](Eigen::Index i) { return graph_[entries[i]].value; }));
  return add_operand({Operand::Kind::written, static_cast<int>(entries.size()), {}, entries}, entries);
}

Id Vectors::matrix(std::shared_ptr<const fem::SparseMatrix> numbers) {
  return add_term(graph_.constant(0), {graph_.constant(1), {std::move(numbers)}});
}

Id Vectors::add_term(Id sum, const Term& term) {
  const Id symbol = graph_.inputs(1, Graph::Role::other)[0];
  matrices_[symbol] = term.chain;
  return graph_.add(sum, graph_.multiply(term.factor, symbol));
}

std::vector<Vectors::Term> Vectors::terms_of(Id matrix) {
  Ids symbols = inputs_of(graph_, {matrix});
  std::erase_if(symbols, [&](Id id) { return !matrices_.contains(id); });
  std::vector<Term> terms;
  for (const Id symbol : symbols) {
    const auto alone = [&](Id id) { return matrices_.contains(id) ? graph_.constant(id == symbol ? 1 : 0) : id; };
    terms.push_back({rebuilt(graph_, graph_, {matrix}, alone)[0], matrices_[symbol]});
  }
  return terms;
}

Id Vectors::product(Id matrix, Id vector) {
  Id sum = graph_.constant(0);
  for (const Term& term : terms_of(matrix)) {
    Id own = vector;
    for (auto factor = term.chain.rbegin(); factor != term.chain.rend(); ++factor) own = product(*factor, own);
    sum = graph_.add(sum, graph_.multiply(term.factor, own));
  }
  return sum;
}

Id Vectors::product(std::shared_ptr<const fem::SparseMatrix> matrix, Id vector) {
  const auto [known, is_new] = products_.try_emplace({matrix, vector}, kNone);
  if (!is_new) return known->second;
  if (operands_.is_fixed(graph_, vector))
    return known->second = constant(matrix->times(operands_.fixed_values(graph_, vector, matrix->columns)));
  if (const auto terms = is_on_mesh && matrix->rows() > kMostWritten ? std::nullopt : entries(vector, matrix->columns))
    return known->second = written(written_product(graph_, *matrix, *terms));
  return known->second =
             add_operand({Operand::Kind::product, matrix->rows(), {}, {}, std::move(matrix), vector}, {vector});
}

Id Vectors::product_of_matrices(Id left, Id right) {
  Id sum = graph_.constant(0);
  for (const Term& first : terms_of(left)) {
    for (Term term : terms_of(right)) {
      term.chain.insert(term.chain.begin(), first.chain.begin(), first.chain.end());
      sum = add_term(sum, {graph_.multiply(first.factor, term.factor), term.chain});
    }
  }
  return sum;
}

Id Vectors::transposed(Id matrix) {
  Id sum = graph_.constant(0);
  for (Term term : terms_of(matrix)) {
    std::ranges::reverse(term.chain);
    for (auto& factor : term.chain) {
      auto& turned = transposes_[factor];
      if (!turned) turned = std::make_shared<fem::SparseMatrix>(factor->transposed());
      factor = turned;
    }
    sum = add_term(sum, term);
  }
  return sum;
}

Id Vectors::entry_of_matrix(Id matrix, int row, int column) {
  Id sum = graph_.constant(0);
  for (const Term& term : terms_of(matrix)) {
    fem::SparseMatrix own = fem::SparseMatrix::of(1, term.chain[0]->rows(), {{0, row, 1}});
    for (const auto& factor : term.chain) own = fem::product(own, *factor);
    sum = graph_.add(sum, graph_.scale(own.dense()(0, column), term.factor));
  }
  return sum;
}

fem::SparseMatrix Vectors::numbers_of(Id matrix, int rows, int columns) {
  std::vector<fem::SparseMatrix::Entry> entries;
  for (const Term& term : terms_of(matrix)) {
    if (!graph_.is_constant(term.factor)) return {};
    fem::SparseMatrix own = *term.chain[0];
    for (std::size_t n = 1; n < term.chain.size(); ++n) own = fem::product(own, *term.chain[n]);
    own.list(entries, 0, 0, graph_[term.factor].value);
  }
  return fem::SparseMatrix::of(rows, columns, std::move(entries));
}

Id Vectors::sum(Id vector, int length) {
  return product(std::make_shared<fem::SparseMatrix>(fem::SparseMatrix::of(Matrix::Ones(1, length))), vector);
}

Id Vectors::entry(Id vector, int index) {
  return rebuilt(graph_, graph_, {vector}, [&](Id id) {
    if (operands_.length(id) == 1) return id;
    const Operand& operand = operands_.at(id);
    if (operand.kind == Operand::Kind::constant) return graph_.constant(operand.values[index]);
    if (operand.kind == Operand::Kind::written) return operand.entries[index];
    const auto [pick, is_new] = picks_.try_emplace({id, index}, kNone);
    if (is_new)
      pick->second =
          product(std::make_shared<fem::SparseMatrix>(fem::SparseMatrix::of(1, operand.length, {{0, index, 1}})), id);
    return pick->second;
  })[0];
}

std::optional<Ids> Vectors::entries(Id vector, int length) {
  const auto is_whole = [&](Id id) {
    return operands_.length(id) > 1 &&
           (operands_.at(id).kind == Operand::Kind::field || operands_.at(id).kind == Operand::Kind::product);
  };
  if (is_on_mesh && (length > kMostWritten || std::ranges::any_of(inputs_of(graph_, {vector}), is_whole)))
    return std::nullopt;
  Ids all(length);
  for (int i = 0; i < length; ++i) all[i] = entry(vector, i);
  return all;
}

}  // namespace bellman::formula
