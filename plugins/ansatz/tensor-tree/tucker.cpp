#include "tucker.hpp"

#include <fmt/format.h>

#include "../tensor-train/axes.hpp"
#include "bellman/c/source.hpp"

namespace bellman::tucker {

Tucker::Tucker(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const Layout> layout, Vector parameters)
    : Approximation(std::move(coordinates)),
      layout_(std::move(layout)),
      parameters_(std::move(parameters)),
      raw_(parameters_) {
  for (int i = 0; i < layout_->leaves(); ++i) turn((*layout_)[i], 0, train::transform_of(layout_->axes(), i), raw_);
}

void Tucker::pass_up(ConstBlock z, Block up, Block slopes) const {
  const Layout& tree = *layout_;
  const auto of = [&](Block all, int edge) { return all.data() + tree.start(edge); };
  for (int i = 0; i < tree.leaves(); ++i)
    train::evaluate_raw(tree.axes()[i], z[i], of(up, tree.axis_edge(i)), of(slopes, tree.axis_edge(i)));
  *of(up, tree.unit_edge()) = 1.0;
  for (int n = 0; n < tree.nodes(); ++n) {
    const Node& node = tree[n];
    const Lanes* const x = of(up, node.edges[0]);
    const Lanes* const y = of(up, node.edges[1]);
    with_constant<8>(node.sizes[2], [&](auto rank) {
      std::array<Lanes, std::is_same_v<decltype(rank), int> ? train::kMaxRank : 8> sums;
      for (int c = 0; c < rank; ++c) sums[c] = 0.0;
      const double* entry = &raw_[node.offset];
      for (int a = 0; a < node.sizes[0]; ++a) {
        for (int b = 0; b < node.sizes[1]; ++b, entry += rank) {
          const Lanes product = x[a] * y[b];
          for (int c = 0; c < rank; ++c) sums[c] += entry[c] * product;
        }
      }
      for (int c = 0; c < rank; ++c) of(up, n)[c] = sums[c];
    });
  }
}

void Tucker::pass_down(Block up, Block down) const {
  const Layout& tree = *layout_;
  const auto of = [&](Block all, int edge) { return all.data() + tree.start(edge); };
  down.fill(0.0);
  *of(down, tree.root()) = 1.0;
  for (int n = tree.root(); n >= 0; --n) {
    const Node& node = tree[n];
    const Lanes* const y = of(up, node.edges[1]);
    const Lanes* const above = of(down, n);
    Lanes* const for_y = of(down, node.edges[1]);
    with_constant<8>(node.sizes[2], [&](auto rank) {
      const double* entry = &raw_[node.offset];
      for (int a = 0; a < node.sizes[0]; ++a) {
        const Lanes x = of(up, node.edges[0])[a];
        Lanes for_x = 0.0;
        for (int b = 0; b < node.sizes[1]; ++b, entry += rank) {
          Lanes sum = 0.0;
          for (int c = 0; c < rank; ++c) sum += entry[c] * above[c];
          for_x += sum * y[b];
          for_y[b] += sum * x;
        }
        of(down, node.edges[0])[a] = for_x;
      }
    });
  }
}

Lanes Tucker::evaluate_in_coordinates(ConstBlock z, Block gradient) const {
  Scratch scratch;
  const Block up = scratch.take(layout_->width());
  const Block slopes = scratch.take(up.size());
  const Block down = scratch.take(gradient.empty() ? 0 : up.size());
  pass_up(z, up, slopes);
  if (!down.empty()) pass_down(up, down);
  for (int i = 0; i < gradient.size(); ++i) {
    const int edge = layout_->axis_edge(i);
    gradient[i] = dot(down.slice(layout_->start(edge), layout_->size(edge)),
                      slopes.slice(layout_->start(edge), layout_->size(edge)));
  }
  return up[layout_->start(layout_->root())];
}

std::string Tucker::write_c_in_coordinates(CSource& source, const Slopes& /*needed*/) const {
  const Layout& tree = *layout_;
  std::vector<int> table;  // for each node: its sizes, the starts of its edges, and its offset
  for (int n = 0; n < tree.nodes(); ++n) {
    table.insert(table.end(), tree[n].sizes.begin(), tree[n].sizes.end());
    for (const int edge : tree[n].edges) table.push_back(tree.start(edge));
    table.push_back(tree[n].offset);
  }
  std::vector<double> data(raw_.begin(), raw_.end());
  std::string functions;
  for (int i = 0; i < tree.leaves(); ++i) {
    functions += fmt::format("\n  {0}(c + {1}, z[{2}], up + {3}, slopes + {3});",
                             train::write_raw_c(source, tree.axes()[i]), data.size(), i, tree.start(tree.axis_edge(i)));
    const Interval range = train::range_of(tree.axes()[i]);
    data.insert(data.end(), {range.low, range.high});
  }
  const std::string function = source.function("real tree(const real *c, const real *z, real *gradient)", R"(
  real up[$width] = {0}, down[$width] = {0}, slopes[$width];$functions
  up[$unit] = down[$root] = 1;
  for (int n = 0; n < $nodes; ++n) {
    const int *node = $table + 7 * n;
    const real *entry = c + node[6];
    for (int a = 0; a < node[0]; ++a) {
      for (int b = 0; b < node[1]; ++b) {
        const real product = up[node[3] + a] * up[node[4] + b];
        for (int k = 0; k < node[2]; ++k) up[node[5] + k] += *entry++ * product;
      }
    }
  }
  for (int n = $nodes - 1; gradient && n >= 0; --n) {
    const int *node = $table + 7 * n;
    const real *entry = c + node[6];
    if (n < $leaves) gradient[n] = 0;
    for (int a = 0; a < node[0]; ++a) {
      for (int b = 0; b < node[1]; ++b) {
        real sum = 0;
        for (int k = 0; k < node[2]; ++k) sum += *entry++ * down[node[5] + k];
        down[node[3] + a] += sum * up[node[4] + b];
        down[node[4] + b] += sum * up[node[3] + a];
      }
      if (n < $leaves) gradient[n] += down[node[3] + a] * slopes[node[3] + a];
    }
  }
  return up[$root];)",
                                               {{"width", tree.width()},
                                                {"functions", functions},
                                                {"unit", tree.start(tree.unit_edge())},
                                                {"root", tree.start(tree.root())},
                                                {"nodes", tree.nodes()},
                                                {"leaves", tree.leaves()},
                                                {"table", source.integers(table)}});
  return source.function("real tree_at(const real *z, real *gradient)", "\n  return $tree($c, z, gradient);",
                         {{"tree", function}, {"c", source.numbers(data)}});
}

std::shared_ptr<const Approximation> Tucker::with_parameters(Vector parameters) const {
  return std::make_shared<Tucker>(coordinates(), layout_, std::move(parameters));
}

std::vector<int> Tucker::ranks() const {
  std::vector<int> ranks = layout_->ranks();
  ranks.pop_back();
  return ranks;
}

std::shared_ptr<const Approximation> Tucker::in_box(const std::vector<Interval>& ranges) const {
  const train::BoxChange change = train::change_of_box(layout_->axes(), *coordinates(), ranges);
  if (!change.coordinates) return nullptr;
  Vector moved = parameters_;
  for (int i = 0; i < layout_->leaves(); ++i) {
    if (change.functions[i].size() > 0) turn((*layout_)[i], 0, change.functions[i].transpose(), moved);
  }
  return std::make_shared<Tucker>(change.coordinates, layout_, std::move(moved));
}

std::unique_ptr<BlockLinearView> Tucker::block_linear_view(Workers& workers) const {
  return make_sweep(layout_, workers);
}

void Tucker::save(Archive& archive) const {
  std::vector<int> children;
  for (const auto& pair : layout_->pairs()) children.insert(children.end(), pair.begin(), pair.end());
  train::save_axes(layout_->axes(), archive);
  archive.put_integers("children", children);
  archive.put_integers("ranks", layout_->ranks());
  archive.put_vector("nodes", parameters_);
}

std::shared_ptr<const Tucker> Tucker::load(const Archive& archive, std::shared_ptr<const Coordinates> coordinates) {
  const int d = coordinates->size();
  const std::vector<int> children = archive.get_integers("children", 2 * d - 2, 0, 2 * d - 2);
  Pairs pairs(d - 1);
  for (int n = 0; n < 2 * d - 2; ++n) pairs[n / 2][n % 2] = children[n];
  auto layout =
      std::make_shared<Layout>(std::make_shared<train::Shape>(train::load_axes(archive, std::vector(d + 1, 1))),
                               std::move(pairs), archive.get_integers("ranks", 2 * d - 1, 1, train::kMaxRank));
  Vector parameters = archive.get_vector("nodes", layout->parameters());
  return std::make_shared<Tucker>(std::move(coordinates), std::move(layout), std::move(parameters));
}

}  // namespace bellman::tucker
