#pragma once

#include <array>

#include "bellman/approximation/ansatz.hpp"
#include "stack.hpp"

namespace bellman::network {

inline constexpr int kMaxWidth = 2048;
inline constexpr int kMaxLayers = 16;

/// v(z) = scale (deep(z) + squares(z)). The second is a single hidden layer of squares: a quadratic form.
struct Layout {
  Layout(int inputs, const std::vector<int>& hidden, Activation activation, int squares);

  int parameters() const { return stacks[1].layers().back().end(); }

  std::vector<Stack> stacks;
  double scale = 1;
};

class Network final : public Approximation, public DifferentiableView {
 public:
  Network(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const Layout> layout, Vector parameters)
      : Approximation(std::move(coordinates)), layout_(std::move(layout)), parameters_(std::move(parameters)) {}

  static std::shared_ptr<const Network> load(const Archive& archive, std::shared_ptr<const Coordinates> coordinates);
  void save(Archive& archive) const override;

  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override;
  std::string write_c_in_coordinates(CSource& source, const Slopes& needed) const override;
  const Vector& parameters() const override { return parameters_; }
  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override {
    return std::make_shared<Network>(coordinates(), layout_, std::move(parameters));
  }

  const DifferentiableView* differentiable_view() const override { return this; }
  void pull_back(const Batch& z, int first, int last, bool with_gradient, Seeder seed,
                 std::span<double> sum) const override;

 private:
  Lanes evaluate_with(ConstBlock z, const Stack::Pass& deep, const Stack::Pass& squares, Block gradient) const;

  std::shared_ptr<const Layout> layout_;
  Vector parameters_;
};

}  // namespace bellman::network
