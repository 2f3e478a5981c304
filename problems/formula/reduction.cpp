#include "bellman/base/dense.hpp"
#include "reduced_equations.hpp"
#include "vector_program.hpp"

namespace bellman::formula {
namespace {

using fem::SparseMatrix;

/// Which columns tell most of all the others, and how to regress on them.
class Regressors {
 public:
  /// The given ones come first, and are all kept.
  Regressors(const Matrix& given, const Matrix& candidates, int most)
      : basis_(given.rows(), given.cols() + most), triangle_(Matrix::Zero(basis_.cols(), basis_.cols())) {
    constexpr double kExact = 1e-13;  // of a sum of squares
    Vector left = candidates.colwise().squaredNorm();
    const double whole = left.maxCoeff();
    const auto take = [&](Vector column) {
      const auto known = basis_.leftCols(size_);
      for (int pass = 0; pass < 2; ++pass) {
        const Vector shares = known.transpose() * column;
        column -= known * shares;
        triangle_.col(size_).head(size_) += shares;
      }
      triangle_(size_, size_) = std::max(column.norm(), 1e-300);
      basis_.col(size_) = column / triangle_(size_, size_);
      left -= (candidates.transpose() * basis_.col(size_++)).cwiseAbs2();
    };
    for (const auto& column : given.colwise()) take(column);
    for (Eigen::Index best = 0; size_ < basis_.cols() && left.maxCoeff(&best) > kExact * whole;) {
      chosen.push_back(static_cast<int>(best));
      take(candidates.col(best));
    }
  }

  /// A row of factors for each column of targets.
  Matrix fit(const Matrix& targets) const {
    return dense::solve(triangle_.topLeftCorner(size_, size_),
                        dense::product(basis_.leftCols(size_).transpose(), targets))
        .transpose();
  }

  std::vector<int> chosen;

 private:
  Matrix basis_;
  Matrix triangle_;
  Eigen::Index size_ = 0;
};

/// It goes through the formulas from their results to the states, and carries the rows T that it wants of each vector.
class Reducer {
 public:
  Reducer(const Equations& full, const fem::Projection& projection, const Matrix& samples)
      : full_(full), old_(full.graph), operands_(full.operands), projection_(projection), samples_(samples) {
    images_[full.time] = graph_.inputs(1, Graph::Role::other)[0];
    a_ = graph_.inputs(static_cast<int>(projection.basis.cols()), Graph::Role::state);
    for (const Id control : full.u) images_[control] = graph_.inputs(1, Graph::Role::control)[0];
    inputs_ = graph_.size();
    int place = 0;
    for (const Id state : full.x) places_[state] = std::exchange(place, place + operands_.length(state));
  }

  Archive run() {
    Ids outputs(a_.size(), graph_.constant(0));
    for (std::size_t n = 0; n < full_.x.size(); ++n) {
      const Matrix rows = projection_.test.middleRows(places_[full_.x[n]], operands_.length(full_.x[n])).transpose();
      outputs = graph_.add_multiples(outputs, graph_.constant(1), project(full_.velocity[n], SparseMatrix::of(rows)));
    }
    for (const Id node : joined({full_.running_cost, full_.terminal_cost}, full_.constraints))
      outputs.push_back(number(node));
    return saved_graph(graph_, inputs_, outputs);
  }

 private:
  /// A vector as a sum of constant rows, each times a node.
  struct Span {
    SparseMatrix rows;
    Ids factors;
  };

  bool is_number(Id node) const {
    return std::ranges::all_of(inputs_of(old_, {node}), [&](Id id) { return operands_.length(id) == 1; });
  }
  /// Whether each entry depends on the same entry of the fields alone.
  bool is_local(Id node) const {
    return std::ranges::all_of(inputs_of(old_, {node}), [&](Id id) {
      return operands_.contains(id) &&
             (operands_.at(id).kind == Operand::Kind::field || operands_.at(id).kind == Operand::Kind::constant);
    });
  }
  bool is_plain_factor(Id node) const { return is_number(node) || operands_.is_fixed(old_, node); }
  bool is_linear(Id node) const {
    const auto [a, b, c] = old_[node].operands;
    if (is_plain_factor(node)) return true;
    if (old_[node].op == Op::input) return !operands_.at(node).matrix || is_linear(operands_.at(node).factor);
    if (old_[node].op == Op::add) return is_linear(a) && is_linear(b);
    const auto split = plain_factor_of(node);
    return split && is_linear(split->rest);
  }

  struct Split {
    Id factor;
    Id rest;
    bool divides;
  };
  std::optional<Split> plain_factor_of(Id node) const {
    const auto [a, b, c] = old_[node].operands;
    if (old_[node].op == Op::multiply && is_plain_factor(a)) return Split{a, b, false};
    if ((old_[node].op == Op::multiply || old_[node].op == Op::divide) && is_plain_factor(b))
      return Split{b, a, old_[node].op == Op::divide};
    return std::nullopt;
  }
  Ids scaled(Ids terms, const Split& split) {
    const Id factor = number(split.factor);
    for (Id& term : terms) term = split.divides ? graph_.quick_quotient(term, factor) : graph_.multiply(factor, term);
    return terms;
  }
  SparseMatrix scaled(const SparseMatrix& rows, const Split& split) const {
    const Vector values = operands_.fixed_values(old_, split.factor, rows.columns);
    return rows.with_columns_scaled(split.divides ? Vector(values.cwiseInverse()) : values);
  }

  Id number(Id node) {
    return rebuilt(old_, graph_, {node}, [&](Id input) {
      if (!images_.contains(input)) images_[input] = project_input(input, SparseMatrix::identity(1))[0];
      return images_[input];
    })[0];
  }

  Ids project_input(Id input, const SparseMatrix& rows) {
    if (places_.contains(input)) {
      Matrix factors(rows.rows(), 1 + std::ssize(a_));
      factors << rows.times(projection_.centre, places_[input]), rows.times(projection_.basis, places_[input]);
      return written_product(graph_, SparseMatrix::of(factors), joined({graph_.constant(1)}, a_));
    }
    const Operand& operand = operands_.at(input);
    if (operand.matrix) return project(operand.factor, fem::product(rows, *operand.matrix));
    return written_product(graph_, rows, span_of(input, operand.length).factors);
  }

  /// rows times the vector.
  Ids project(Id node, const SparseMatrix& rows) {
    const auto [a, b, c] = old_[node].operands;
    if (is_plain_factor(node)) {
      const Span span = span_of(node, rows.columns);
      return written_product(graph_, SparseMatrix::of(rows.times(span.rows.dense().transpose())), span.factors);
    }
    if (old_[node].op == Op::input) return project_input(node, rows);
    // Reactions that are added share their nodes.
    if (old_[node].op == Op::add && (rows.rows() == 1 || !is_local(node) || is_linear(a) || is_linear(b)))
      return graph_.add_multiples(project(a, rows), graph_.constant(1), project(b, rows));
    if (const auto split = plain_factor_of(node))
      return is_number(split->factor) ? scaled(project(split->rest, rows), *split)
                                      : project(split->rest, scaled(rows, *split));
    if (old_[node].op == Op::multiply && rows.rows() == 1 && (is_linear(a) || is_linear(b))) {
      const bool spans_first = is_linear(a) && (!is_linear(b) || is_local(a));
      const Span span = span_of(spans_first ? a : b, rows.columns);
      const Ids others = project(spans_first ? b : a, span.rows.with_columns_scaled(rows.dense().transpose()));
      Id sum = graph_.constant(0);
      for (std::size_t n = 0; n < others.size(); ++n)
        sum = graph_.add(sum, graph_.multiply(span.factors[n], others[n]));
      return {sum};
    }
    return project_from_nodes(node, rows);
  }

  Span span_of(Id node, int length) {
    const auto [a, b, c] = old_[node].operands;
    if (is_number(node)) return {SparseMatrix::of(Matrix::Ones(1, length)), {number(node)}};
    if (operands_.is_fixed(old_, node))
      return {SparseMatrix::of(operands_.fixed_values(old_, node, length).transpose()), {graph_.constant(1)}};
    if (old_[node].op == Op::add) {
      const auto [first, second] = std::pair{span_of(a, length), span_of(b, length)};
      std::vector<SparseMatrix::Entry> entries;
      first.rows.list(entries);
      second.rows.list(entries, first.rows.rows());
      return {SparseMatrix::of(first.rows.rows() + second.rows.rows(), length, std::move(entries)),
              joined(first.factors, second.factors)};
    }
    if (const auto split = plain_factor_of(node)) {
      const Span span = span_of(split->rest, length);
      return is_number(split->factor) ? Span{span.rows, scaled(span.factors, *split)}
                                      : Span{scaled(span.rows, *split), span.factors};
    }
    const Operand& operand = operands_.at(node);
    if (operand.kind == Operand::Kind::field) {
      Matrix columns(length, 1 + std::ssize(a_));
      columns << projection_.centre.segment(places_[node], length), projection_.basis.middleRows(places_[node], length);
      return {SparseMatrix::of(columns.transpose()), joined({graph_.constant(1)}, a_)};
    }
    if (operand.matrix) {
      const Span span = span_of(operand.factor, operand.matrix->columns);
      return {fem::product(span.rows, operand.matrix->transposed()), span.factors};
    }
    Span span{SparseMatrix::identity(length), {}};
    for (const Id entry : operand.entries) span.factors.push_back(number(entry));
    return span;
  }

  Ids entries_at(Id node, int length, const std::vector<int>& places) {
    SparseMatrix picks{.columns = length};
    for (const int place : places) {
      picks.add(place, 1);
      picks.end_row();
    }
    std::map<Id, Ids> inputs;
    for (const Id input : inputs_of(old_, {node})) inputs[input] = project(input, picks);
    Ids entries;
    for (std::size_t n = 0; n < places.size(); ++n)
      entries.push_back(rebuilt(old_, graph_, {node}, [&](Id input) { return inputs[input][n]; })[0]);
    return entries;
  }

  /// At the first samples, in rows: the entries at some places, and then the projection.
  Matrix snapshots(Id node, const SparseMatrix& rows, const std::vector<int>& places, Eigen::Index count) const {
    const VectorProgram program(full_, {{node, rows.columns}});
    const auto d = static_cast<int>(projection_.centre.size());
    const auto size = static_cast<int>(a_.size());
    Matrix result(count, std::ssize(places) + rows.rows());
    Scratch scratch;
    const Block point = scratch.take(static_cast<int>(samples_.rows()));
    const Block x = scratch.take(d);
    const Block values = scratch.take(rows.columns);
    const Block all = scratch.take(static_cast<int>(result.cols()));
    for (Eigen::Index first = 0; first < count; first += kLanes) {
      Matrix::Map(&point[0][0], kLanes, point.size()) = samples_.middleCols(first, kLanes).transpose();
      dense::multiply(projection_.basis.data(), 1, d, point.slice(0, size), x);
      for (int i = 0; i < d; ++i) x[i] += projection_.centre[i];
      program.run(point[size][0], x, point.slice(size + 1, point.size() - size - 1), values);
      for (int n = 0; n < std::ssize(places); ++n) all[n] = values[places[n]];
      fem::multiply(rows, values, all.slice(static_cast<int>(places.size()), rows.rows()));
      result.middleRows(first, kLanes) = Matrix::Map(&all[0][0], kLanes, all.size());
    }
    return result;
  }

  Ids project_from_nodes(Id node, const SparseMatrix& rows) {
    constexpr int kSamplesPerNode = 5;
    constexpr double kCandidates = 1500;
    const auto size = static_cast<int>(a_.size());
    const int most = std::min(5 * size + 16, static_cast<int>(samples_.cols()) / kSamplesPerNode - size);
    std::vector<int> places = rows.places;
    std::ranges::sort(places);
    places.erase(std::unique(places.begin(), places.end()), places.end());
    if (std::ssize(places) <= most) {
      Ids entries(rows.columns, kNone);
      const Ids known = entries_at(node, rows.columns, places);
      for (std::size_t n = 0; n < places.size(); ++n) entries[places[n]] = known[n];
      return written_product(graph_, rows, entries);
    }
    Random random(0);
    std::erase_if(places, [&, count = static_cast<double>(places.size())](int /*place*/) {
      return random.uniform() * count > kCandidates;
    });

    // The changes from the first sample are fitted, so that it stays exact, and small ones count as much as large ones.
    const Eigen::Index count = Eigen::Index{kSamplesPerNode} * (most + size) / kLanes * kLanes;
    Matrix values = snapshots(node, rows, places, count);
    const Vector first =
        values.row(0).transpose().unaryExpr([](double value) { return std::isfinite(value) ? value : 0; });
    values.rowwise() -= first.transpose();
    const Vector is_finite = values.rowwise().sum().array().isFinite().cast<double>();
    values = (is_finite.array() > 0).replicate(1, values.cols()).select(values, 0);
    const Vector sizes = values.leftCols(std::ssize(places)).rowwise().norm();
    const Vector weights = is_finite.array() / (sizes.array() + sizes.mean() / 4 + 1e-100);
    values = weights.asDiagonal() * values;
    const Regressors regressors(weights.asDiagonal() * samples_.topLeftCorner(size, count).transpose(),
                                values.leftCols(std::ssize(places)), most);
    Matrix factors(rows.rows(), size + std::ssize(regressors.chosen) + 1);
    factors << regressors.fit(values.rightCols(rows.rows())), first.tail(rows.rows());
    std::vector<int> chosen;
    for (const int candidate : regressors.chosen) {
      factors.rightCols(1) -= first[candidate] * factors.col(size + std::ssize(chosen));
      chosen.push_back(places[candidate]);
    }
    return written_product(graph_, SparseMatrix::of(factors),
                           joined(joined(a_, entries_at(node, rows.columns, chosen)), {graph_.constant(1)}));
  }

  const Equations& full_;
  const Graph& old_;
  const Operands& operands_;
  const fem::Projection& projection_;
  const Matrix& samples_;
  Graph graph_;
  Ids a_;
  int inputs_ = 0;
  std::map<Id, Id> images_;   // of the inputs that are numbers
  std::map<Id, int> places_;  // of the states
};

}  // namespace

Archive reduce_equations(const Equations& full, const fem::Projection& projection, const Matrix& samples) {
  return Reducer(full, projection, samples).run();
}

}  // namespace bellman::formula
