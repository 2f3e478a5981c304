#include <fmt/core.h>

#include "bellman/model/c_source.hpp"
#include "network.hpp"

namespace bellman::network {
namespace {

/// Sets the variables `unit` and `slope` from s.
const char* activation_c(Activation activation) {
  if (activation == Activation::square) return "const real unit = s * s, slope = 2 * s;";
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

}  // namespace bellman::network
