#pragma once

#include <memory>
#include <vector>

#include "bellman/approximation/ansatz.hpp"
#include "bellman/approximation/views.hpp"
#include "bellman/base/workers.hpp"
#include "shape.hpp"

namespace bellman::train {

/// v(z) = K_1(z_1) K_2(z_2) ... K_d(z_d),  with  K_i(z) = sum over k of core_i[:, k, :] phi_k(z).
class Train final : public Approximation, learning::ChainView {
 public:
  Train(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const Shape> shape, Vector parameters);

  static std::shared_ptr<const Train> load(const Archive& archive, std::shared_ptr<const Coordinates> coordinates);
  void save(Archive& archive) const override;

  const Shape& shape() const { return *shape_; }
  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override;
  std::string write_c_in_coordinates(CSource& source, const Slopes& needed) const override;
  const Vector& parameters() const override { return parameters_; }
  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override;
  std::vector<int> ranks() const override;
  std::shared_ptr<const Approximation> in_box(const std::vector<Interval>& ranges) const override;
  std::unique_ptr<BlockLinearView> block_linear_view(Workers& workers) const override;
  const ChainView* chain_view() const override { return this; }
  int functions(int i) const override { return (*shape_)[i].size; }
  Batch beside(int i, Side side, const Batch& z, Workers& workers) const override;

 private:
  std::shared_ptr<const Shape> shape_;
  Vector parameters_;
  std::vector<PowerCore> cores_;
  int saved_size_ = 0;  // what the pass to the right keeps for the pass back
};

/// The train as a block-linear function, with a block for each core. All cores but the one in focus are
/// orthogonal, so that core's Euclidean norm is the H^2_mix norm of the function.
std::unique_ptr<BlockLinearView> make_sweep(std::shared_ptr<const Shape> shape, Workers& workers);

}  // namespace bellman::train
