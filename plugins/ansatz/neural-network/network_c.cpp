#include <fmt/format.h>

#include "bellman/c/source.hpp"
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

/// real f(const real *weights, const real *z, real *y, real *gradient): returns the first output, adds its gradient,
/// and writes all outputs unless y is null.
/// @param product  gives the start of a call that multiplies by a layer's W or its transpose. x and y follow.
/// @param biases  gives a pointer to a layer's b.
std::string write_stack(CSource& source, const Stack& stack, const auto& product, const auto& biases) {
  constexpr const char* kHead = "real layers(const real *weights, const real *z, real *y, real *gradient)";
  const Layer& last = stack.layers().back();
  if (last.inputs == 0) return source.function(kHead, "\n  return ($bias)[0];", {{"bias", biases(last)}});
  std::string forward;
  std::string backward;
  for (const Layer& layer : stack.layers()) {
    const int from = layer.first - layer.inputs;
    forward += fmt::format("  {}, units + {}, units + {});\n", product(layer, false), from, layer.first);
    backward.insert(0, fmt::format("  {}, units + {}, units + {});\n", product(layer, true), layer.first, from));
    if (&layer == &last) break;
    forward += CSource::fill(R"(  for (int i = 0; i < $count; ++i) {
    const real s = units[$first + i] + ($biases)[i];
    $activation
    units[$first + i] = unit;
    slopes[$first + i] = slope;
  }
)",
                             {{"count", layer.outputs},
                              {"first", layer.first},
                              {"biases", biases(layer)},
                              {"activation", activation_c(stack.activation())}});
    backward.insert(0, fmt::format("  for (int i = {}; i < {}; ++i) units[i] *= slopes[i];\n", layer.first,
                                   layer.first + layer.outputs));
  }
  return source.function(kHead, R"(
  real units[$output + $outputs], slopes[$output], value;
  for (int i = 0; i < $inputs; ++i) units[i] = z[i];
$forward  value = units[$output] + ($bias)[0];
  for (int j = 0; y && j < $outputs; ++j) y[j] = units[$output + j] + ($bias)[j];
  if (!gradient) return value;
  /* From here on, each unit holds the derivative of the value in that unit. */
  for (int j = 0; j < $outputs; ++j) units[$output + j] = j ? 0 : 1;
$backward  for (int i = 0; i < $inputs; ++i) gradient[i] += units[i];
  return value;)",
                         {{"output", last.first},
                          {"inputs", stack.layers()[0].inputs},
                          {"outputs", last.outputs},
                          {"bias", biases(last)},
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
  // The networks of all times share their code.
  const auto product = [&](const Layer& layer, bool is_transposed) {
    return fmt::format("{}(weights + {}", source.dense_product(layer.outputs, layer.inputs, is_transposed),
                       layer.offset);
  };
  const auto biases = [](const Layer& layer) { return fmt::format("weights + {}", layer.biases()); };
  const std::string network =
      source.function("real network(const real *weights, real scale, const real *z, real *gradient)", R"(
  real value;
  for (int i = 0; gradient && i < $d; ++i) gradient[i] = 0;
  value = $deep(weights, z, 0, gradient);
  value += $squares(weights, z, 0, gradient);
  for (int i = 0; gradient && i < $d; ++i) gradient[i] *= scale;
  return scale * value;)",
                      {{"d", coordinates()->size()},
                       {"deep", write_stack(source, layout_->stacks[0], product, biases)},
                       {"squares", write_stack(source, layout_->stacks[1], product, biases)}});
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
  const std::string layers = write_stack(
      source, stack_,
      [&](const Layer& own, bool is_transposed) {
        return product(Matrix::Map(&parameters_[own.offset], own.outputs, own.inputs), is_transposed);
      },
      [&](const Layer& own) { return source.numbers(std::span(parameters_).subspan(own.biases(), own.outputs)); });
  return source.function("void perceptron(const real *z, real *y, real *gradient)", R"(
  real direct[$outputs];
  for (int i = 0; gradient && i < $inputs; ++i) gradient[i] = $linear[i];
  $layers(0, z, y, gradient);
  $direct, z, direct);
  for (int j = 0; j < $outputs; ++j) y[j] += direct[j];)",
                         {{"layers", layers},
                          {"outputs", linear_.rows()},
                          {"inputs", linear_.cols()},
                          {"direct", product(linear_, false)},
                          {"linear", source.matrix(linear_)}});
}

}  // namespace bellman::network
