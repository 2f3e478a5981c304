#pragma once

#include <string>
#include <vector>

#include "bellman/base/tree.hpp"

namespace bellman {

/// An experiment's [sweep]: every choice of one value for each key, with each seed.
class Sweep {
 public:
  struct Point {
    std::vector<Tree> values;
    Tree seed;
  };

  /// @throws InputError
  explicit Sweep(const Tree& experiment);

  std::vector<std::string> keys() const;
  /// The last key runs faster than the first, and the seed fastest.
  std::vector<Point> points() const;
  /// Without the sweep, and with the values of the point.
  Tree experiment_at(const Point& point) const;
  /// The table with its keys spelled out.
  Tree resolved() const;

 private:
  void read_lists(const Tree& table, const std::string& prefix);
  void read_seeds(const Tree& value);

  Tree base_;
  std::vector<Tree> lists_;  // each under its dotted key
  std::vector<Tree> seeds_;
};

}  // namespace bellman
