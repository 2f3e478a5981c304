#pragma once

#include <span>
#include <vector>

#include "activation.hpp"
#include "bellman/base/batch.hpp"

namespace bellman::network {

/// s = W a + b. The parameters hold W, and then b.
struct Layer {
  int inputs;
  int outputs;
  int offset;  ///< In the parameters.
  int first;   ///< The number of its first unit in the stack.
  bool is_by_columns;

  int row_stride() const { return is_by_columns ? 1 : inputs; }
  int column_stride() const { return is_by_columns ? outputs : 1; }
  int biases() const { return offset + inputs * outputs; }
  int end() const { return biases() + outputs; }
};

/// Dense layers with one activation between them, and linear outputs. Its first units are the inputs.
class Stack {
 public:
  /// @param widths  of the input, of each hidden layer and of the output.
  Stack(const std::vector<int>& widths, Activation activation, int offset, bool is_by_columns = false);

  const std::vector<Layer>& layers() const { return layers_; }
  Activation activation() const { return activation_; }

  /// What one block of samples leaves at every unit, on its way through the stack and back.
  struct Pass {
    Block value;          ///< a = phi(s).
    Block slope{};        ///< phi'(s). Empty if only values are wanted.
    Block bend{};         ///< phi''(s).
    Block by_value{};     ///< dv/da.
    Block by_sum{};       ///< dv/ds.
    Block tangent{};      ///< The derivative of a along the gradient's seed.
    Block loss_by_sum{};  ///< The derivative of the loss in s.
  };
  int units() const { return layers_.back().first + layers_.back().outputs; }
  Pass new_pass(Scratch& scratch) const;

  /// Returns the first output, and adds its gradient to `gradient` unless that is empty.
  Lanes evaluate(const double* parameters, ConstBlock z, const Pass& pass, Block gradient) const;

  /// For one output, with W by rows. After `evaluate`, it completes the pass for the loss  seed v + gradient_seed .
  /// grad v.
  void pull_back(const double* parameters, const Lanes& seed, ConstBlock gradient_seed, const Pass& pass) const;

  /// Adds the gradient of that loss in the parameters, summed over completed passes.
  void add_parameter_gradient(std::span<const Pass> passes, bool with_gradient, std::span<double> sum) const;

 private:
  std::vector<Layer> layers_;
  Activation activation_;
};

}  // namespace bellman::network
