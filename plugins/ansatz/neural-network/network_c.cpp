#include <fmt/format.h>

#include "bellman/model/c_source.hpp"
#include "network.hpp"
#include "perceptron.hpp"

namespace bellman::network {
namespace {

/// Sets the variables `unit` and `slope` from s.
const char* activation_c(Activation activation) {
  if (activation == Activation::square) return "const real unit = s * s, slope = 2 * s;";
  if (activation == Activation::ramp) {
    return "const real inverse = 1 / MATH(sqrt)(s * s + 1), gate = (1 + s * inverse) / 2;\n"
           "    const real unit = s * gate, slope = gate + s * inverse * inverse * inverse / 2;";
  }
  if (activation == Activation::tanh) return "const real unit = MATH(tanh)(s), slope = 1 - unit * unit;";
  return "const real share = 1 / (1 + MATH(exp)(-MATH(fabs)(s)));\n"
         "    const real unit = (s < 0 ? 0 : s) - MATH(log)(share), slope = s < 0 ? 1 - share : share;";
}

/// real f(const real *weights, const real *z, real *gradient), which adds to the gradient.
std::string write_stack(CSource& source, const Stack& stack) {
  const Layer& last = stack.layers().back();
  if (last.inputs == 0) {
    return source.function("real bias(const real *weights, const real *z, real *gradient)",
                           "\n  return weights[$bias];", {{"bias", last.biases()}});
  }
  std::string forward;
  std::string backward;
  for (const Layer& layer : stack.layers()) {
    const int from = layer.first - layer.inputs;
    forward += fmt::format("  {}(weights + {}, units + {}, units + {});\n",
                           source.dense_product(layer.outputs, layer.inputs), layer.offset, from, layer.first);
    backward.insert(
        0, fmt::format("  {}(weights + {}, units + {}, units + {});\n",
                       source.dense_product(layer.outputs, layer.inputs, true), layer.offset, layer.first, from));
    if (&layer == &last) break;
    forward += CSource::fill(R"(  for (int i = 0; i < $count; ++i) {
    const real s = units[$first + i] + weights[$biases + i];
    $activation
    units[$first + i] = unit;
    slopes[$first + i] = slope;
  }
)",
                             {{"count", layer.outputs},
                              {"first", layer.first},
                              {"biases", layer.biases()},
                              {"activation", activation_c(stack.activation())}});
    backward.insert(0, fmt::format("  for (int i = {}; i < {}; ++i) units[i] *= slopes[i];\n", layer.first,
                                   layer.first + layer.outputs));
  }
  return source.function("real layers(const real *weights, const real *z, real *gradient)", R"(
  real units[$output + 1], slopes[$output], value;
  for (int i = 0; i < $inputs; ++i) units[i] = z[i];
$forward  value = units[$output] + weights[$bias];
  if (!gradient) return value;
  /* From here on, each unit holds the derivative of the value in that unit. */
  units[$output] = 1;
$backward  for (int i = 0; i < $inputs; ++i) gradient[i] += units[i];
  return value;)",
                         {{"output", last.first},
                          {"inputs", stack.layers()[0].inputs},
                          {"bias", last.biases()},
                          {"forward", forward},
                          {"backward", backward}});
}

/// The start of a call that multiplies by a matrix of 16-bit numbers. x and y follow.
std::string compact_product(CSource& source, const Matrix& weights, bool is_transposed) {
  const double unit = std::max(weights.cwiseAbs().maxCoeff(), 1e-30) / 32767;
  std::vector<int> entries;
  for (const double weight : weights.reshaped<Eigen::RowMajor>())
    entries.push_back(static_cast<int>(std::lround(weight / unit)));
  const std::string multiply = source.function(
      "void compact(const short *a, real unit, int outputs, int inputs, int transposed, const real *x, real *y)", R"(
  for (int i = 0; i < outputs; ++i) {
    real sum = 0;
    for (int j = 0; j < inputs; ++j) sum += a[transposed ? j * outputs + i : i * inputs + j] * x[j];
    y[i] = unit * sum;
  })");
  return fmt::format("{}({}, {}, {}, {}, {:d}", multiply, source.shorts(entries), source.number(unit),
                     is_transposed ? weights.cols() : weights.rows(), is_transposed ? weights.rows() : weights.cols(),
                     is_transposed);
}

}  // namespace

std::string Network::write_c_in_coordinates(CSource& source, const Slopes& /*needed*/) const {
  const std::string network =
      source.function("real network(const real *weights, real scale, const real *z, real *gradient)", R"(
  real value;
  for (int i = 0; gradient && i < $d; ++i) gradient[i] = 0;
  value = $deep(weights, z, gradient);
  value += $squares(weights, z, gradient);
  for (int i = 0; gradient && i < $d; ++i) gradient[i] *= scale;
  return scale * value;)",
                      {{"d", coordinates()->size()},
                       {"deep", write_stack(source, layout_->stacks[0])},
                       {"squares", write_stack(source, layout_->stacks[1])}});
  return source.function(
      "real network_at(const real *z, real *gradient)", "\n  return $network($weights, $scale, z, gradient);",
      {{"network", network}, {"weights", source.matrix(parameters_)}, {"scale", source.number(layout_->scale)}});
}

std::string Perceptron::write_c(CSource& source, bool is_compact) const {
  const auto product = [&](const Matrix& weights, bool is_transposed) {
    if (is_compact) return compact_product(source, weights, is_transposed);
    return fmt::format(
        "{}({}",
        source.dense_product(static_cast<int>(weights.rows()), static_cast<int>(weights.cols()), is_transposed),
        source.matrix(weights));
  };
  const auto weights_of = [&](int l) -> Matrix { return layers_[l].leftCols(layers_[l].cols() - 1); };
  const auto biases_of = [&](int l) { return source.matrix(layers_[l].rightCols(1)); };
  const auto units_before = [](int l) { return l == 0 ? std::string("z") : fmt::format("units{}", l - 1); };
  std::string forward;
  std::string backward;
  for (int l = 0; l < hidden(); ++l) {
    const CSource::Fields fields{{"l", l},
                                 {"count", layers_[l].rows()},
                                 {"product", product(weights_of(l), false)},
                                 {"back", product(weights_of(l), true)},
                                 {"biases", biases_of(l)},
                                 {"before", units_before(l)},
                                 {"target", l == 0 ? "gradient" : units_before(l)},
                                 {"activation", activation_c(activation_)}};
    forward += CSource::fill(R"(
  real units$l[$count], slopes$l[$count];
  $product, $before, units$l);
  for (int i = 0; i < $count; ++i) {
    const real s = units$l[i] + $biases[i];
    $activation
    units$l[i] = unit;
    slopes$l[i] = slope;
  })",
                             fields);
    backward.insert(0, CSource::fill(R"(
  for (int i = 0; i < $count; ++i) slopes$l[i] *= units$l[i];
  $back, slopes$l, $target);)",
                                     fields));
  }
  const Matrix last = weights_of(hidden());
  return source.function("void perceptron(const real *z, real *y, real *gradient)", R"($forward
  real direct[$outputs];
  $product, $units, y);
  $direct, z, direct);
  for (int j = 0; j < $outputs; ++j) y[j] += $biases[j] + direct[j];
  if (!gradient) return;
  /* From here on, each unit holds the derivative of the first output in that unit. */
  for (int i = 0; i < $width; ++i) $units[i] = $last[i];$backward
  for (int i = 0; i < $inputs; ++i) gradient[i] += $linear[i];)",
                         {{"forward", forward},
                          {"backward", backward},
                          {"outputs", last.rows()},
                          {"width", last.cols()},
                          {"inputs", layers_.back().cols()},
                          {"product", product(last, false)},
                          {"direct", product(layers_.back(), false)},
                          {"units", units_before(hidden())},
                          {"biases", biases_of(hidden())},
                          {"last", source.matrix(last)},
                          {"linear", source.matrix(layers_.back())}});
}

}  // namespace bellman::network
