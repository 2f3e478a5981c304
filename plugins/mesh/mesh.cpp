#include <fmt/format.h>

#include <map>
#include <mutex>

#include "bellman/base/machine.hpp"
#include "parts.hpp"

namespace bellman::fem {
namespace {

class NodalMesh final : public Mesh {
 public:
  NodalMesh(int states, Discretisation given, const Kernels& kernels) : kernels_(kernels) {
    require_square(given.mass, states, "mass", "the mass matrix");
    require_square(given.linear_part, states, "plugin", "the linear part");
    read_points(states, given);
    read_cells(given.cells);
    given.points = given.cells = {};
    given_ = std::make_shared<Discretisation>(std::move(given));
  }

  const std::vector<Field>& fields() const override { return given_->fields; }

  const Shapes& shapes(const Field& field) const override {
    const std::lock_guard lock(making_);
    if (!shapes_.contains(field.size))
      shapes_[field.size] =
          field.size == points_.rows() ? cosines_over(points_) : modes_of_couplings(*given_, field.size, kernels_);
    return shapes_[field.size];
  }

  const Picture& picture() const override {
    std::call_once(has_picture_, [&] {
      if (points_.size() > 0) {
        picture_ = picture_of(points_, cells_);
        return;
      }
      // The slowest modes change monotonically across the mesh, so they serve as its coordinates.
      const Shapes& modes = shapes(fields()[0]);
      picture_ = picture_of(modes.values.middleCols(1, std::min(modes.dimension, 2)), {});
      picture_.has_true_points = false;
    });
    return picture_;
  }

  std::unique_ptr<ProblemDefinition> pose(std::unique_ptr<ProblemDefinition> problem,
                                          const Setup& setup) const override {
    const auto refuse = [](const char* option, const char* what, const char* fix) {
      throw OptionError(option, fmt::format("a problem on a mesh cannot have {}. {}", what, fix));
    };
    if (setup.horizon == kInfinity || setup.steps == kInfinity)
      refuse(setup.is_discrete() ? "steps" : "horizon", "an infinite horizon",
             "Give one by which the state has settled.");
    if (setup.noises > 0) refuse("diffusion", "noise", "Test with the disturbance process_noise instead.");
    if (setup.tunables > 0) refuse("tunable", "tunable parameters", "Give each a value.");
    if (!setup.previous.empty())
      refuse("running_cost", "previous controls", "Make the control a state, and steer its rate.");
    if (!problem->problem_parts().dynamics->has_dynamics()) refuse("plugin", "a step of its own", "Give its dynamics.");
    return with_mass(std::move(problem), setup, given_, kernels_);
  }

 private:
  static void require_square(const SparseMatrix& matrix, int states, const char* option, const char* what) {
    if (matrix.empty() || (matrix.rows() == states && matrix.columns == states)) return;
    throw OptionError(option,
                      fmt::format("{} is {}, and the problem has {} states. Give it a row and a column for each.", what,
                                  matrix.describe(), states));
  }

  /// They may stand in columns too, and an axis along which nothing changes is left out.
  void read_points(int states, Discretisation& given) {
    constexpr int kMostAxes = 3;
    Matrix points = given.points.dense();
    if (points.rows() <= kMostAxes && points.cols() > kMostAxes) points.transposeInPlace();
    const auto nodes = static_cast<int>(points.rows());
    const int size = nodes > 0 && states % nodes == 0 ? nodes : states;
    for (int first = 0, known = static_cast<int>(given.fields.size()); known == 0 && first < states; first += size)
      given.fields.push_back({size == states ? "state" : fmt::format("field {}", first / size + 1), first, size});
    int end = 0;
    for (const Field& field : given.fields) {
      if (field.first < end || field.size < 3 || field.size > states - field.first)
        throw OptionError(
            "states",
            fmt::format("the field {} must have three nodes or more, and lie among the states after those before it.",
                        field.name));
      end = field.first + field.size;
    }
    if (nodes == 0) return;
    if (points.cols() > kMostAxes || std::ranges::count(given.fields, nodes, &Field::size) == 0) {
      throw OptionError("points",
                        fmt::format("points is {}, and {} has {} entries. Give a row of one to three coordinates for "
                                    "each, without any node that a boundary condition has removed.",
                                    given.points.describe(), given.fields[0].name, given.fields[0].size));
    }
    const Vector sides = points.colwise().maxCoeff() - points.colwise().minCoeff();
    points_.resize(nodes, (sides.array() > 1e-9 * sides.maxCoeff()).count());
    for (Eigen::Index axis = 0, kept = 0; axis < sides.size(); ++axis) {
      if (sides[axis] > 1e-9 * sides.maxCoeff()) points_.col(kept++) = points.col(axis);
    }
    if (points_.cols() == 0) throw OptionError("points", "all the points are the same. Give the nodes' coordinates.");
  }

  void read_cells(const SparseMatrix& given) {
    constexpr int kMostCorners = 27;
    if (given.empty()) return;
    if (points_.size() == 0) throw OptionError("cells", "cells need points. Add those, or remove the cells.");
    Matrix cells = given.dense();
    if (cells.rows() < cells.cols() && cells.rows() <= kMostCorners && cells.rows() > points_.cols())
      cells.transposeInPlace();
    const auto nodes = static_cast<double>(points_.rows());
    if (cells.minCoeff() >= 1 && cells.maxCoeff() == nodes) cells.array() -= 1;
    if (cells.minCoeff() < 0 || cells.maxCoeff() >= nodes || (cells.array() != cells.array().floor()).any()) {
      throw OptionError("cells", fmt::format("cells is {}, with numbers from {} to {}, and there are {} points. Give "
                                             "each element's nodes in a row, as whole numbers from 0 or from 1.",
                                             given.describe(), cells.minCoeff(), cells.maxCoeff(), nodes));
    }
    cells_ = cells.cast<int>();
  }

  std::shared_ptr<const Discretisation> given_;
  Kernels kernels_;
  Matrix points_;
  Eigen::MatrixXi cells_;
  mutable std::mutex making_;
  mutable std::map<int, Shapes> shapes_;  // for each size of a field
  mutable std::once_flag has_picture_;
  mutable Picture picture_;
};

}  // namespace

void require_room_for_mesh(double states) {
  constexpr double kBytesPerState = 20e3;
  if (states > kMostStates)
    throw OptionError(
        "states", fmt::format("the problem has {} states, and the limit on a mesh is {}. Use a coarser one.", states,
                              kMostStates));
  require_memory(kBytesPerState * states, "states", fmt::format("a mesh with {} states", states), "Use a coarser one.");
}

std::shared_ptr<const Mesh> make_mesh(int states, Discretisation discretisation, const Kernels& kernels) {
  require_room_for_mesh(states);
  return std::make_shared<NodalMesh>(states, std::move(discretisation), kernels);
}

}  // namespace bellman::fem
