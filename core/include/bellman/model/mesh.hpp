#pragma once

#include <optional>
#include <span>

#include "bellman/base/random.hpp"
#include "bellman/base/sparse.hpp"
#include "bellman/model/system.hpp"

namespace bellman::fem {

inline constexpr int kMostStates = 1'000'000;

/// States that are the values of one function at the nodes.
struct Field {
  std::string name;
  int first = 0;
  int size = 0;
};

/// The smoothest functions that a field can take, the smoothest first.
struct Shapes {
  RowMatrix values;     ///< nodes x shapes.
  Vector wave_numbers;  ///< In half waves along the longest side.
  int dimension = 1;
};

/// How to draw a field: pixels, row after row, as weighted sums of its nodes. One outside the mesh has no weights.
struct Picture {
  std::vector<double> xs;
  std::vector<double> ys;  ///< None on a line.
  SparseMatrix weights;
  bool has_true_points = true;  ///< Or else they are made up from the matrices.
};

/// x is about  centre + basis a,  with  a = test' (x - centre)  and  test' basis = 1.
struct Projection {
  Vector centre;
  Matrix basis;
  Matrix test;
};

/// Where the states of a problem lie, and how they are coupled. `fem::make_mesh` makes one.
class Mesh {
 public:
  virtual ~Mesh() = default;

  /// Any other states are plain numbers.
  virtual const std::vector<Field>& fields() const = 0;
  virtual const Shapes& shapes(const Field& field) const = 0;
  /// Of the fields that have the size of the first.
  virtual const Picture& picture() const = 0;
  /// From a problem whose dynamics give M x' to one that gives x', and steps on sparse factors.
  /// @throws OptionError for what no problem on a mesh can have.
  virtual std::unique_ptr<ProblemDefinition> pose(std::unique_ptr<ProblemDefinition> problem,
                                                  const Setup& setup) const = 0;
};

/// A random field is a series whose term k is normal with the deviation (1 + k)^-decay, scaled to the peak
/// amplitude scale U^peak_exponent,  with U uniform in [0, 1]. Some are first clipped at a random height. Where there
/// are more terms of each wave number, as on a square, the deviations fall by as much faster.
struct Roughness {
  std::optional<double> amplitude{};  ///< None reaches the edge of the domain.
  double scale = 1;
  double min_decay = 0.5;
  double max_decay = 2.5;
  double peak_exponent = 0.4;
  double plateau_share = 0.1;
};

/// Fills a batch with random fields, from number `first` on. Plain numbers are uniform in their domain.
void draw_fields(const Model& model, const Roughness& roughness, const Random& stream, int first, Batch& states);

}  // namespace bellman::fem
