#pragma once

#include "bellman/base/workers.hpp"
#include "bellman/model/mesh.hpp"

namespace bellman::fem {

/// States X and costates L along paths of the full model. With  L'X = U S V',  the basis  X V S^-1/2  holds what the
/// states do and the cost feels, and the coordinates  S^-1/2 U'L' x  are what the value depends on.
class Balancing {
 public:
  explicit Balancing(Vector centre) : centre_(std::move(centre)) {}

  /// Follows the controls, and keeps some points of each path that stays finite. Returns how many do.
  int add_paths(const System& system, const Batch& states, const Batch& controls, Workers& workers);

  struct Modes {
    Projection projection;
    Matrix points;  ///< The coordinates of the kept states, in columns.
  };
  /// The first so many, or as many as the paths show.
  Modes modes(int most) const;

  /// The first so many. The leading ones are mixed so that each is the value at one node, and neighbours follow each
  /// other: a reaction acts point by point, so it couples all modes, but only neighbouring places.
  static Modes localised(const Modes& modes, Eigen::Index size);

 private:
  Vector centre_;
  std::vector<Eigen::MatrixXf> states_;  // for each block of paths, with a column for each point
  std::vector<Eigen::MatrixXf> costates_;
  std::vector<Vector> weights_;
};

}  // namespace bellman::fem
