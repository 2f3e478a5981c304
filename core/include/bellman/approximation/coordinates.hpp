#pragma once

#include <string>

#include "bellman/approximation/input_space.hpp"
#include "bellman/base/archive.hpp"
#include "bellman/base/lane_product.hpp"
#include "bellman/base/matrix.hpp"
#include "bellman/base/options.hpp"

namespace bellman {

using dense::multiply;

/// The variables  z = W (x - centre)  that an ansatz works in. They are scaled to lie in about [-2, 2].
class Coordinates {
 public:
  static constexpr double kRadius = 2;

  /// @param map  W: coordinates x states, of full rank. With fewer coordinates, the ansatz is blind to the rest.
  /// @param weights  of the states. Gradients are then taken along the least change of x, in that norm, that moves z.
  Coordinates(Matrix map, Vector centre, const Vector& weights = {});
  static Coordinates load(const Archive& archive, int states);
  void save(Archive& archive) const;

  int size() const { return static_cast<int>(map_.rows()); }
  const Matrix& map() const { return map_; }
  const Vector& centre() const { return centre_; }

  void from_state(ConstBlock x, Block z) const {
    from_direction(x, z);
    for (int i = 0; i < z.size(); ++i) z[i] -= offset_[i];
  }
  /// Where several states have these coordinates, the one nearest to the centre.
  void to_state(ConstBlock z, Block x) const {
    apply(inverse_, false, z, x);
    for (int i = 0; i < x.size(); ++i) x[i] += centre_[i];
  }
  void from_direction(ConstBlock dx, Block dz) const { apply(map_, false, dx, dz); }
  /// The gradient in x from that in z, and back.
  void to_state_gradient(ConstBlock in_z, Block in_x) const { apply(map_, true, in_z, in_x); }
  void from_state_gradient(ConstBlock in_x, Block in_z) const { apply(inverse_, true, in_x, in_z); }

 private:
  void apply(const Matrix& matrix, bool transposed, ConstBlock x, Block y) const {
    if (is_diagonal_) {
      for (int i = 0; i < y.size(); ++i) y[i] = matrix(i, i) * x[i];
    } else if (transposed) {
      multiply(matrix.data(), matrix.rows(), 1, x, y);
    } else {
      multiply(matrix.data(), 1, matrix.rows(), x, y);
    }
  }

  Matrix map_;
  Vector centre_;
  Matrix inverse_;
  Vector offset_;  // W centre
  bool is_diagonal_;
};

class Workers;

/// The option `coordinates`, which every ansatz shares.
class CoordinateChoice {
 public:
  /// Whether the ansatz can work with fewer coordinates than states. If so, it gets the option `modes`.
  enum class Size { all_states, may_be_fewer };

  CoordinateChoice() = default;
  explicit CoordinateChoice(Size size) : size_(size) {}

  void options(Options& options);

  /// Settles "auto".
  void prepare(const learning::InputSpace& inputs);

  /// The number of coordinates.
  int size() const { return count_; }
  /// How many of the first coordinates hold nearly all the nonlinearity.
  int leading() const { return leading_; }
  Coordinates build(const learning::InputSpace& inputs, const Batch& samples) const;

  /// The same for samples that may be spread over ranks.
  Coordinates build(const learning::InputSpace& inputs, const Batch& samples, Workers& workers) const;

 private:
  std::string name_ = "auto";
  Size size_ = Size::all_states;
  std::optional<int> modes_;
  std::optional<int> cells_;
  int count_ = 0;
  int leading_ = 0;
};

}  // namespace bellman
