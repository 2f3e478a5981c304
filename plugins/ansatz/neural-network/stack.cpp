// The seed g of the gradient asks for the derivative of v along g, which is a second pass forwards, with tangents. The
// adjoint of a tangent is the dv/ds that the gradient has already left behind. So
//   dW = (d loss/ds) a' + (dv/ds) tangent'.
#include "stack.hpp"

#include "bellman/approximation/coordinates.hpp"
#include "bellman/base/lane_math.hpp"

namespace bellman::network {
namespace {

Block inputs_of(const Layer& layer, Block units) { return units.slice(layer.first - layer.inputs, layer.inputs); }
Block outputs_of(const Layer& layer, Block units) { return units.slice(layer.first, layer.outputs); }

/// A tile of dW, from row i and column j on, so that its sums stay in registers.
template <int kRows, int kColumns>
void add_tile(const Layer& layer, int i, int j, std::span<const Stack::Pass> passes, bool with_gradient,
              std::span<double> sum) {
  Lanes tile[kRows][kColumns] = {};
  const auto add = [&](Block left, Block right) {
    for (int r = 0; r < kRows; ++r) {
      for (int c = 0; c < kColumns; ++c) tile[r][c] += outputs_of(layer, left)[i + r] * inputs_of(layer, right)[j + c];
    }
  };
  for (const Stack::Pass& pass : passes) {
    add(pass.loss_by_sum, pass.value);
    if (with_gradient) add(pass.by_sum, pass.tangent);
  }
  for (int r = 0; r < kRows; ++r) {
    for (int c = 0; c < kColumns; ++c) sum[layer.offset + (i + r) * layer.inputs + j + c] += sum_of_lanes(tile[r][c]);
  }
}

template <int kRows>
void add_rows(const Layer& layer, int i, std::span<const Stack::Pass> passes, bool with_gradient,
              std::span<double> sum) {
  constexpr int kColumns = kRegisterLanes / 2;
  int j = 0;
  for (; j + kColumns <= layer.inputs; j += kColumns)
    add_tile<kRows, kColumns>(layer, i, j, passes, with_gradient, sum);
  for (; j < layer.inputs; ++j) add_tile<kRows, 1>(layer, i, j, passes, with_gradient, sum);
}

}  // namespace

Stack::Stack(const std::vector<int>& widths, Activation activation, int offset, bool is_by_columns)
    : activation_(activation) {
  int first = 0;
  for (std::size_t n = 0; n + 1 < widths.size(); ++n) {
    first += widths[n];
    layers_.push_back({widths[n], widths[n + 1], offset, first, is_by_columns});
    offset = layers_.back().end();
  }
}

Stack::Pass Stack::new_pass(Scratch& scratch) const {
  Lanes* next = scratch.take(7 * units()).data();
  const auto take = [&] { return Block(std::exchange(next, next + units()), units()); };
  return {take(), take(), take(), take(), take(), take(), take()};
}

Lanes Stack::evaluate(const double* parameters, ConstBlock z, const Pass& pass, Block gradient) const {
  const int output = layers_.back().first;
  pass.value.slice(0, z.size()).assign(z);
  for (const Layer& layer : layers_) {
    multiply(parameters + layer.offset, layer.row_stride(), layer.column_stride(), inputs_of(layer, pass.value),
             outputs_of(layer, pass.value));
    for (int i = 0, unit = layer.first; i < layer.outputs; ++i, ++unit) {
      pass.value[unit] += parameters[layer.biases() + i];
      if (unit >= output) continue;
      if (Lanes slope, bend; pass.slope.empty()) {
        activate(activation_, pass.value[unit], slope, bend);
      } else {
        activate(activation_, pass.value[unit], pass.slope[unit], pass.bend[unit]);
      }
    }
  }
  if (gradient.empty()) return pass.value[output];

  for (int unit = output; unit < units(); ++unit) pass.by_sum[unit] = unit == output ? 1.0 : 0.0;
  for (auto layer = layers_.rbegin(); layer != layers_.rend(); ++layer) {
    for (int unit = layer->first; unit < std::min(output, layer->first + layer->outputs); ++unit) {
      pass.by_sum[unit] = pass.by_value[unit] * pass.slope[unit];
    }
    multiply(parameters + layer->offset, layer->column_stride(), layer->row_stride(), outputs_of(*layer, pass.by_sum),
             inputs_of(*layer, pass.by_value));
  }
  for (int i = 0; i < z.size(); ++i) gradient[i] += pass.by_value[i];
  return pass.value[output];
}

void Stack::pull_back(const double* parameters, const Lanes& seed, ConstBlock gradient_seed, const Pass& pass) const {
  const int output = layers_.back().first;
  pass.loss_by_sum.fill(0.0);
  pass.tangent.slice(0, gradient_seed.size()).assign(gradient_seed);
  for (const Layer& layer : layers_) {
    if (gradient_seed.empty() || layer.first == output) break;
    multiply(parameters + layer.offset, layer.inputs, 1, inputs_of(layer, pass.tangent),
             outputs_of(layer, pass.tangent));
    for (int unit = layer.first; unit < layer.first + layer.outputs; ++unit) {
      pass.loss_by_sum[unit] = pass.by_value[unit] * pass.bend[unit] * pass.tangent[unit];
      pass.tangent[unit] *= pass.slope[unit];
    }
  }

  pass.loss_by_sum[output] = seed;
  for (auto layer = layers_.rbegin(); layer + 1 != layers_.rend(); ++layer) {
    Scratch scratch;
    const Block by_value = scratch.take(layer->inputs);
    multiply(parameters + layer->offset, 1, layer->inputs, outputs_of(*layer, pass.loss_by_sum), by_value);
    for (int j = 0; j < layer->inputs; ++j) {
      inputs_of(*layer, pass.loss_by_sum)[j] += by_value[j] * inputs_of(*layer, pass.slope)[j];
    }
  }
}

void Stack::add_parameter_gradient(std::span<const Pass> passes, bool with_gradient, std::span<double> sum) const {
  constexpr int kRows = std::max(2, kRegisterLanes / 2);
  for (const Layer& layer : layers_) {
    int i = 0;
    for (; i + kRows <= layer.outputs; i += kRows) add_rows<kRows>(layer, i, passes, with_gradient, sum);
    for (; i < layer.outputs; ++i) add_rows<1>(layer, i, passes, with_gradient, sum);
    for (i = 0; i < layer.outputs; ++i) {
      Lanes total = 0.0;
      for (const Pass& pass : passes) total += pass.loss_by_sum[layer.first + i];
      sum[layer.biases() + i] += sum_of_lanes(total);
    }
  }
}

}  // namespace bellman::network
