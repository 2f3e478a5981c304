#include "perceptron.hpp"

#include <fmt/format.h>

#include <cstring>

#include "bellman/approximation/coordinates.hpp"
#include "bellman/approximation/float_product.hpp"
#include "network.hpp"

namespace bellman::network {
namespace {

using learning::Floats;

void ramp_all(const float* __restrict bias, float* __restrict values, float* __restrict slopes, Eigen::Index size) {
  const auto ramp = [](auto s, auto& slope) {
    using std::sqrt;
    const auto inverse = 1.0F / sqrt(s * s + 1.0F);
    const auto half = 0.5F * s * inverse;
    slope = 0.5F + half + half * inverse * inverse;
    return s * (0.5F + half);
  };
  using Units = xsimd::batch<float>;
  constexpr auto kCount = static_cast<Eigen::Index>(Units::size);
  Eigen::Index i = 0;
  for (Units slope; i + kCount <= size; i += kCount) {
    ramp(Units::load_unaligned(values + i) + Units::load_unaligned(bias + i), slope).store_unaligned(values + i);
    slope.store_unaligned(slopes + i);
  }
  for (; i < size; ++i) values[i] = ramp(values[i] + bias[i], slopes[i]);
}

/// Replaces s by phi(s + bias).
void activate_all(Activation activation, const float* bias, Floats& sums, Floats& slopes) {
  auto s = sums.array();
  if (activation != Activation::ramp) s.colwise() += Eigen::Map<const Eigen::ArrayXf>(bias, s.rows());
  if (activation == Activation::ramp) {
    slopes.resize(s.rows(), s.cols());
    for (Eigen::Index j = 0; j < s.cols(); ++j) ramp_all(bias, &sums(0, j), &slopes(0, j), s.rows());
  } else if (activation == Activation::tanh) {
    s = s.tanh();
    slopes = 1 - s.square();
  } else {
    slopes = s.logistic();
    s = s.max(0.0F) - slopes.array().max(1 - slopes.array()).log();
  }
}

std::vector<int> widths_of(const std::vector<Matrix>& layers) {
  std::vector<int> widths{static_cast<int>(layers.back().cols())};
  for (std::size_t l = 0; l + 1 < layers.size(); ++l) widths.push_back(static_cast<int>(layers[l].rows()));
  return widths;
}

/// y = W x + b for one sample, with a unit in each lane. The sums go in the Stack's order, so that the bits are the
/// same.
template <int kBlocks> void apply_to_one(const Eigen::Map<const Matrix>& layer, int first, const double* x, Block y) {
  const auto entries = [&](int block, Eigen::Index column) {
    Lanes loaded;
    std::memcpy(loaded.part, layer.col(column).data() + (first + block) * Eigen::Index{kLanes}, sizeof loaded);
    return loaded;
  };
  Lanes sums[kBlocks] = {};
  for (Eigen::Index j = 0; j + 1 < layer.cols(); ++j) {
    for (int b = 0; b < kBlocks; ++b) sums[b] += entries(b, j) * x[j];
  }
  for (int b = 0; b < kBlocks; ++b) y[first + b] = sums[b] + entries(b, layer.cols() - 1);
}

bool holds_one_sample(ConstBlock z) {
  Mask differs{};
  for (const Lanes& entry : z) differs = differs | (entry != entry[0]);
  return !any(differs);
}

}  // namespace

Perceptron::Perceptron(const std::vector<Matrix>& layers, Activation activation)
    : stack_(widths_of(layers), activation, 0, true), linear_(layers.back()) {
  for (int l = 0; l <= hidden(); ++l) {
    parameters_.insert(parameters_.end(), layers[l].data(), layers[l].data() + layers[l].size());
    has_whole_blocks_ = has_whole_blocks_ && (l == hidden() || layers[l].rows() % kLanes == 0);
  }
}

std::shared_ptr<const Perceptron> Perceptron::initial(int inputs, const std::vector<int>& widths, int outputs,
                                                      Activation activation, Random random) {
  std::vector<Matrix> layers;
  int before = inputs;
  for (const int width : widths) {
    const double spread = (layers.empty() ? 0.7 : 1.3) / std::sqrt(before);
    layers.emplace_back(Matrix::NullaryExpr(width, before + 1, [&](Eigen::Index /*i*/, Eigen::Index j) {
      return (j < before ? spread : 0.3) * random.normal();
    }));
    before = width;
  }
  layers.emplace_back(Matrix::Zero(outputs, before + 1));
  layers.emplace_back(Matrix::Zero(outputs, inputs));
  return std::make_shared<Perceptron>(layers, activation);
}

std::shared_ptr<const Perceptron> Perceptron::load(const Archive& archive, int inputs, int outputs) {
  const int hidden = archive.get_integers("layers", 1, 1, kMaxLayers)[0];
  std::vector<Matrix> layers;
  for (int l = 0; l <= hidden; ++l) {
    layers.push_back(archive.get_matrix(fmt::format("layer_{}", l), l < hidden ? Archive::kAny : outputs,
                                        (l == 0 ? inputs : layers.back().rows()) + 1));
  }
  layers.push_back(archive.get_matrix("linear", outputs, inputs));
  return std::make_shared<Perceptron>(layers, load_activation(archive));
}

void Perceptron::save(Archive& archive) const {
  archive.put_integers("layers", {hidden()});
  archive.put_integers("activation", {static_cast<int>(stack_.activation())});
  for (int l = 0; l <= hidden(); ++l) archive.put_matrix(fmt::format("layer_{}", l), layer(l));
  archive.put_matrix("linear", linear_);
}

void Perceptron::evaluate_one(ConstBlock z, Block y) const {
  Scratch scratch;
  Block units = scratch.take(z.size() / kLanes + 1);
  for (int i = 0; i < z.size(); ++i) units[i / kLanes][i % kLanes] = z[i][0];
  for (int l = 0; l < hidden(); ++l) {
    const Block sums = scratch.take(static_cast<int>(layer(l).rows()) / kLanes);
    const auto* const inputs = reinterpret_cast<const double*>(units.data());
    int b = 0;
    for (; b + kRegisterLanes <= sums.size(); b += kRegisterLanes)
      apply_to_one<kRegisterLanes>(layer(l), b, inputs, sums);
    for (; b < sums.size(); ++b) apply_to_one<1>(layer(l), b, inputs, sums);
    Lanes slope;
    Lanes bend;
    for (Lanes& sum : sums) activate(stack_.activation(), sum, slope, bend);
    units = sums;
  }
  const Block spread = scratch.take(units.size() * kLanes);
  for (int i = 0; i < spread.size(); ++i) spread[i] = units[i / kLanes][i % kLanes];
  multiply(layer(hidden()).data(), 1, y.size(), spread, y);
  for (int j = 0; j < y.size(); ++j) y[j] += layer(hidden())(j, spread.size());
}

void Perceptron::evaluate(ConstBlock z, Block y, Block gradient) const {
  Scratch scratch;
  for (int i = 0; i < gradient.size(); ++i) gradient[i] = linear_(0, i);
  if (gradient.empty() && has_whole_blocks_ && holds_one_sample(z)) {
    evaluate_one(z, y);
  } else {
    const Stack::Pass pass = gradient.empty() ? Stack::Pass{scratch.take(stack_.units())} : stack_.new_pass(scratch);
    stack_.evaluate(parameters_.data(), z, pass, gradient);
    y.assign(pass.value.slice(stack_.layers().back().first, y.size()));
  }
  const Block direct = scratch.take(y.size());
  multiply(linear_.data(), 1, y.size(), z, direct);
  for (int j = 0; j < y.size(); ++j) y[j] += direct[j];
}

std::int64_t Perceptron::parameters() const { return std::ssize(parameters_) + linear_.size(); }

std::vector<Floats> Perceptron::weights() const {
  std::vector<Floats> result(hidden() + 2, linear_.cast<float>());
  for (int l = 0; l <= hidden(); ++l) result[l] = layer(l).cast<float>();
  return result;
}

std::shared_ptr<const learning::VectorFunction> Perceptron::with_weights(const std::vector<Floats>& weights) const {
  std::vector<Matrix> layers;
  layers.reserve(weights.size());
  for (const Floats& layer : weights) layers.emplace_back(layer.cast<double>());
  return std::make_shared<Perceptron>(layers, stack_.activation());
}

void Perceptron::pull_back(const std::vector<Floats>& weights, const Floats& z, Task<Floats&> seed,
                           std::vector<Floats>& gradient, std::vector<Floats>& memory) const {
  const int last = hidden();
  const Eigen::Index batch = z.cols();
  memory.resize(3 * last + 2);
  gradient.resize(weights.size());
  // A layer's units later give way to the derivatives of the loss in its sums.
  const auto input = [&](int l) -> const Floats& { return l == 0 ? z : memory[l - 1]; };
  const auto slopes = [&](int l) -> Floats& { return memory[last + 1 + l]; };
  const auto product = [&](const Floats& a, Eigen::Index depth, const Floats& b, Floats& c) {
    c.resize(a.rows(), batch);
    learning::multiply(a, depth, learning::plain(b), batch, c);
  };
  for (int l = 0; l <= last; ++l) {
    product(weights[l], input(l).rows(), input(l), memory[l]);
    if (l < last) activate_all(stack_.activation(), weights[l].rightCols<1>().data(), memory[l], slopes(l));
  }
  Floats& direct = memory[3 * last + 1];
  product(weights.back(), z.rows(), z, direct);
  memory[last] += direct;
  memory[last].colwise() += weights[last].col(input(last).rows());
  seed(memory[last]);

  gradient.back().resize(weights.back().rows(), z.rows());
  learning::multiply(memory[last], batch, learning::transposed(z), z.rows(), gradient.back());
  for (int l = last; l >= 0; --l) {
    const Eigen::Index inputs = input(l).rows();
    gradient[l].resize(weights[l].rows(), inputs + 1);
    const float one = 1;
    learning::multiply(memory[l], batch, {&one, 0, 0}, 1, gradient[l]);
    gradient[l].col(inputs) = gradient[l].col(0);
    learning::multiply(memory[l], batch, learning::transposed(input(l)), inputs, gradient[l]);
    if (l == 0) break;
    Floats& turned = memory[2 * last + l];
    turned = weights[l].leftCols(inputs).transpose();
    product(turned, turned.cols(), memory[l], memory[l - 1]);
    memory[l - 1].array() *= slopes(l - 1).array();
  }
}

}  // namespace bellman::network
