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

/// y = W x + b.
void apply(const Matrix& layer, ConstBlock x, Block y) {
  multiply(layer.data(), 1, layer.rows(), x, y);
  for (int i = 0; i < y.size(); ++i) y[i] += layer(i, x.size());
}

/// The same for one sample, with a unit in each lane. The sums go in the same order, so that the bits are the same.
template <int kBlocks> void apply_to_one(const Matrix& layer, int first, const double* x, Block y) {
  const auto entries = [&](int block, Eigen::Index column) {
    Lanes loaded;
    std::memcpy(loaded.part, &layer((first + block) * Eigen::Index{kLanes}, column), sizeof loaded);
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
  return std::make_shared<Perceptron>(std::move(layers), activation);
}

std::shared_ptr<const Perceptron> Perceptron::load(const Archive& archive, int inputs, int outputs) {
  const int hidden = archive.get_integers("layers", 1, 1, kMaxLayers)[0];
  std::vector<Matrix> layers;
  for (int l = 0; l <= hidden; ++l) {
    layers.push_back(archive.get_matrix(fmt::format("layer_{}", l), l < hidden ? Archive::kAny : outputs,
                                        (l == 0 ? inputs : layers.back().rows()) + 1));
  }
  layers.push_back(archive.get_matrix("linear", outputs, inputs));
  return std::make_shared<Perceptron>(std::move(layers), load_activation(archive));
}

void Perceptron::save(Archive& archive) const {
  archive.put_integers("layers", {hidden()});
  archive.put_integers("activation", {static_cast<int>(activation_)});
  for (int l = 0; l <= hidden(); ++l) archive.put_matrix(fmt::format("layer_{}", l), layers_[l]);
  archive.put_matrix("linear", layers_.back());
}

ConstBlock Perceptron::last_units_of_one(ConstBlock z, Scratch& scratch) const {
  Block units = scratch.take(z.size() / kLanes + 1);
  for (int i = 0; i < z.size(); ++i) units[i / kLanes][i % kLanes] = z[i][0];
  for (int l = 0; l < hidden(); ++l) {
    const Block sums = scratch.take(static_cast<int>(layers_[l].rows()) / kLanes);
    const auto* const inputs = reinterpret_cast<const double*>(units.data());
    int b = 0;
    for (; b + kRegisterLanes <= sums.size(); b += kRegisterLanes)
      apply_to_one<kRegisterLanes>(layers_[l], b, inputs, sums);
    for (; b < sums.size(); ++b) apply_to_one<1>(layers_[l], b, inputs, sums);
    Lanes slope;
    Lanes bend;
    for (Lanes& sum : sums) activate(activation_, sum, slope, bend);
    units = sums;
  }
  const Block spread = scratch.take(units.size() * kLanes);
  for (int i = 0; i < spread.size(); ++i) spread[i] = units[i / kLanes][i % kLanes];
  return spread;
}

void Perceptron::evaluate(ConstBlock z, Block y, Block gradient) const {
  Scratch scratch;
  std::array<Block, kMaxLayers> slopes;
  const bool is_one = gradient.empty() && has_whole_blocks_ && holds_one_sample(z);
  ConstBlock units = is_one ? last_units_of_one(z, scratch) : z;
  for (int l = 0; !is_one && l < hidden(); ++l) {
    const Block sums = scratch.take(static_cast<int>(layers_[l].rows()));
    slopes[l] = scratch.take(sums.size());
    apply(layers_[l], units, sums);
    Lanes bend;
    for (int i = 0; i < sums.size(); ++i) activate(activation_, sums[i], slopes[l][i], bend);
    units = sums;
  }
  const Block direct = scratch.take(y.size());
  apply(layers_[hidden()], units, y);
  multiply(layers_.back().data(), 1, y.size(), z, direct);
  for (int j = 0; j < y.size(); ++j) y[j] += direct[j];
  if (gradient.empty()) return;

  Block pulled = scratch.take(units.size());
  for (int i = 0; i < pulled.size(); ++i) pulled[i] = layers_[hidden()](0, i);
  for (int l = hidden() - 1; l >= 0; --l) {
    for (int i = 0; i < pulled.size(); ++i) slopes[l][i] *= pulled[i];
    pulled = scratch.take(static_cast<int>(layers_[l].cols()) - 1);
    multiply(layers_[l].data(), layers_[l].rows(), 1, slopes[l], pulled);
  }
  for (int i = 0; i < z.size(); ++i) gradient[i] = pulled[i] + layers_.back()(0, i);
}

std::int64_t Perceptron::parameters() const {
  std::int64_t count = 0;
  for (const Matrix& layer : layers_) count += layer.size();
  return count;
}

std::vector<Floats> Perceptron::weights() const {
  std::vector<Floats> result;
  result.reserve(layers_.size());
  for (const Matrix& layer : layers_) result.emplace_back(layer.cast<float>());
  return result;
}

std::shared_ptr<const learning::VectorFunction> Perceptron::with_weights(const std::vector<Floats>& weights) const {
  std::vector<Matrix> layers;
  layers.reserve(weights.size());
  for (const Floats& layer : weights) layers.emplace_back(layer.cast<double>());
  return std::make_shared<Perceptron>(std::move(layers), activation_);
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
    if (l < last) activate_all(activation_, weights[l].rightCols<1>().data(), memory[l], slopes(l));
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
