#pragma once

#include "bellman/expr/graph.hpp"
#include "series.hpp"

namespace bellman::taylor {

/// A graph's nodes as series. A node is worked out again only after one of its inputs has been set.
class GraphSeries {
 public:
  GraphSeries(expr::Graph graph, const SeriesRing& ring)
      : graph_(std::move(graph)), ring_(ring), values_(graph_.size()), stamps_(graph_.size()) {}

  void set(expr::Id input, const Series& value);
  std::vector<Series> of(const expr::Ids& outputs);

 private:
  Series node_series(expr::Id id);
  /// op(a, second), where `second` is a number. Its derivatives come from the graph's own rules.
  Series through(expr::Op op, const Series& a, double second = 0);

  expr::Graph graph_;
  const SeriesRing& ring_;
  std::vector<Series> values_;
  std::vector<std::int64_t> stamps_;  // when each was set
  std::int64_t clock_ = 0;
  std::map<expr::Ids, expr::Ids> needed_;
  std::map<expr::Op, expr::Formulas> derivatives_;
};

}  // namespace bellman::taylor
