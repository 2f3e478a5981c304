#pragma once

#include "bellman/approximation/ansatz.hpp"
#include "layout.hpp"

namespace bellman::tucker {

/// Each node turns the vectors of its two children into its own, and the root's is the value.
class Tucker final : public Approximation {
 public:
  Tucker(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const Layout> layout, Vector parameters);

  static std::shared_ptr<const Tucker> load(const Archive& archive, std::shared_ptr<const Coordinates> coordinates);
  void save(Archive& archive) const override;

  const Layout& layout() const { return *layout_; }
  /// Writes the vectors of all edges to `up`.
  /// @param slopes  receives those of the coordinates' raw functions, in the places of their edges.
  void pass_up(ConstBlock z, Block up, Block slopes) const;
  /// Writes the derivatives of the value in those vectors.
  void pass_down(Block up, Block down) const;

  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override;
  std::string write_c_in_coordinates(CSource& source, const Slopes& needed) const override;
  const Vector& parameters() const override { return parameters_; }
  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override;
  std::vector<int> ranks() const override;
  std::shared_ptr<const Approximation> in_box(const std::vector<Interval>& ranges) const override;
  std::unique_ptr<BlockLinearView> block_linear_view(Workers& workers) const override;

 private:
  std::shared_ptr<const Layout> layout_;
  Vector parameters_;
  Vector raw_;  // the same, with the leaves in their raw functions
};

/// A block for each node. All but the one in focus are orthogonal.
std::unique_ptr<BlockLinearView> make_sweep(std::shared_ptr<const Layout> layout, Workers& workers);

/// Lets the ranks adapt.
class TreeResizing final : public Resizing {
 public:
  double wanted_error = 3e-3;
  int max_rank = 8;

  double tolerance() const override { return wanted_error; }
  int ways() const override { return 1; }
  Proposal enlarged(const Approximation& function, int way, Random random) const override;
  Proposal rounded(const Approximation& function, double share, const Batch& states, Workers& workers) const override;
};

}  // namespace bellman::tucker
