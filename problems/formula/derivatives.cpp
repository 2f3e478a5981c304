#include "derivatives.hpp"

namespace bellman::formula {
namespace {

void append_row(Graph& graph, Id output, const Ids& inputs, SparseRows& rows, Ids& entries) {
  const Ids row = gradient(graph, {output}, {graph.constant(1)}, inputs);
  for (int column = 0; column < std::ssize(row); ++column) {
    if (graph.is(row[column], 0)) continue;
    rows.columns.push_back(column);
    entries.push_back(row[column]);
  }
  rows.starts.push_back(static_cast<int>(entries.size()));
}

}  // namespace

Derivatives::Derivatives(Equations equations) {
  Graph& graph = equations.graph;
  const Ids z = joined(equations.x, equations.u);
  Ids entries;
  for (const Id rate : equations.velocity) append_row(graph, rate, z, jacobian_rows_, entries);
  jacobian_ = Program(graph, {{equations.time}, equations.x, equations.u}, {entries});

  const Ids costate = graph.inputs(static_cast<int>(equations.x.size()), Graph::Role::other);
  const Ids slopes =
      gradient(graph, joined(equations.velocity, {equations.running_cost}), joined(costate, {graph.constant(1)}), z);
  entries.clear();
  for (int i = 0; i < std::ssize(z); ++i)
    append_row(graph, slopes[i], Ids(z.begin(), z.begin() + i + 1), hessian_rows_, entries);
  hessian_ = Program(graph, {{equations.time}, equations.x, equations.u, costate}, {entries});
}

void Derivatives::jacobian_entries(const Lanes& t, ConstBlock x, ConstBlock u, Block entries) const {
  jacobian_.run({{&t, 1}, x, u}, {entries});
}

void Derivatives::add_hessian(const Lanes& t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight,
                              Block hessian) const {
  const int n = x.size() + u.size();
  Scratch scratch;
  const ConstBlock results = hessian_.run({{&t, 1}, x, u, costate}, scratch);
  for (int i = 0; i < n; ++i) {
    for (int e = hessian_rows_.starts[i]; e < hessian_rows_.starts[i + 1]; ++e) {
      const int j = hessian_rows_.columns[e];
      const Lanes entry = select(is_finite(results[e]), weight * results[e], 0.0);
      hessian[i * n + j] += entry;
      if (j < i) hessian[j * n + i] += entry;
    }
  }
}

void ConstraintCurvature::make() const {
  Graph graph = equations_.graph;
  const Ids z = joined(equations_.x, equations_.u);
  const Ids values(equations_.constraints.begin(), equations_.constraints.begin() + count_);
  const Ids stiffness = graph.inputs(count_, Graph::Role::other);
  const Ids multipliers = graph.inputs(count_, Graph::Role::other);

  // The gradient of  multipliers' h  is linear in them. So the gradient of one of its entries in them has the slopes of
  // all constraints at once, and the work stays in proportion to their number.
  const Ids slopes = gradient(graph, values, multipliers, z);
  Ids entries;
  for (int i = 0; i < std::ssize(z); ++i) {
    if (graph.is(slopes[i], 0)) continue;
    Ids pushes = gradient(graph, {slopes[i]}, {graph.constant(1)}, multipliers);
    for (int c = 0; c < count_; ++c) pushes[c] = graph.multiply(stiffness[c], pushes[c]);
    const Ids row = gradient(graph, joined(values, {slopes[i]}), joined(pushes, {graph.constant(1)}),
                             Ids(z.begin(), z.begin() + i + 1));
    for (int j = 0; j <= i; ++j) {
      if (graph.is(row[j], 0)) continue;
      places_.emplace_back(i, j);
      entries.push_back(row[j]);
    }
  }
  entries_ = Program(graph, {{equations_.time}, equations_.x, equations_.u, stiffness, multipliers}, {entries});
}

void ConstraintCurvature::add(const Lanes& t, ConstBlock x, ConstBlock u, ConstBlock stiffness, ConstBlock multipliers,
                              Block hessian) const {
  std::call_once(is_made_, [&] { make(); });
  const int n = x.size() + u.size();
  Scratch scratch;
  const ConstBlock results = entries_.run({{&t, 1}, x, u, stiffness, multipliers}, scratch);
  for (int e = 0; e < results.size(); ++e) {
    const auto [i, j] = places_[e];
    hessian[j * n + i] = hessian[i * n + j] += select(is_finite(results[e]), results[e], 0.0);
  }
}

}  // namespace bellman::formula
