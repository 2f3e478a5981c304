#include "network.hpp"

#include "bellman/base/errors.hpp"

namespace bellman::network {

Layout::Layout(int inputs, const std::vector<int>& hidden, Activation activation, int squares) {
  std::vector<int> widths{inputs};
  widths.insert(widths.end(), hidden.begin(), hidden.end());
  widths.push_back(1);
  stacks.emplace_back(widths, activation, 0);
  const int offset = stacks[0].layers().back().end();
  stacks.emplace_back(std::vector{inputs, squares, 1}, Activation::square, offset);
}

Lanes Network::evaluate_in_coordinates(ConstBlock z, Block gradient) const {
  Scratch scratch;
  return evaluate_with(z, layout_->stacks[0].new_pass(scratch), layout_->stacks[1].new_pass(scratch), gradient);
}

Lanes Network::evaluate_with(ConstBlock z, const Stack::Pass& deep, const Stack::Pass& squares, Block gradient) const {
  gradient.fill(0.0);
  Lanes value = layout_->stacks[0].evaluate(parameters_.data(), z, deep, gradient);
  value += layout_->stacks[1].evaluate(parameters_.data(), z, squares, gradient);
  for (Lanes& each : gradient) each *= layout_->scale;
  return layout_->scale * value;
}

void Network::pull_back(const Batch& z, int first, int last, bool with_gradient, Seeder seed,
                        std::span<double> sum) const {
  constexpr int kGroup = 8;  // blocks whose passes stay in the cache together
  for (int start = first; start < last; start += kGroup) {
    const int count = std::min(kGroup, last - start);
    Scratch scratch;
    const Block gradient = scratch.take(with_gradient ? z.width() : 0);
    std::array<std::array<Stack::Pass, kGroup>, 2> passes;
    for (int n = 0; n < count; ++n) {
      for (int s = 0; s < 2; ++s) passes[s][n] = layout_->stacks[s].new_pass(scratch);
      Lanes value = evaluate_with(z.block(start + n), passes[0][n], passes[1][n], gradient);
      seed(start + n, value, gradient);
      for (Lanes& each : gradient) each *= layout_->scale;
      for (int s = 0; s < 2; ++s)
        layout_->stacks[s].pull_back(parameters_.data(), layout_->scale * value, gradient, passes[s][n]);
    }
    for (int s = 0; s < 2; ++s)
      layout_->stacks[s].add_parameter_gradient(std::span(passes[s]).first(count), with_gradient, sum);
  }
}

void Network::save(Archive& archive) const {
  std::vector<int> hidden;
  for (const Layer& layer : layout_->stacks[0].layers()) hidden.push_back(layer.outputs);
  hidden.pop_back();
  archive.put_integers("layers", {static_cast<int>(hidden.size())});
  archive.put_integers("widths", hidden);
  archive.put_integers("activation", {static_cast<int>(layout_->stacks[0].activation())});
  archive.put_integers("squares", {layout_->stacks[1].layers()[0].outputs});
  archive.put_vector("scale", Vector::Constant(1, layout_->scale));
  archive.put_vector("weights", parameters_);
}

std::shared_ptr<const Network> Network::load(const Archive& archive, std::shared_ptr<const Coordinates> coordinates) {
  const auto number = [&](const char* name, int low, int high) { return archive.get_integers(name, 1, low, high)[0]; };
  auto layout = std::make_shared<Layout>(coordinates->size(),
                                         archive.get_integers("widths", number("layers", 1, kMaxLayers), 1, kMaxWidth),
                                         load_activation(archive), number("squares", 0, kMaxWidth));
  layout->scale = archive.get_vector("scale", 1)[0];
  Vector parameters = archive.get_vector("weights", layout->parameters());
  return std::make_shared<Network>(std::move(coordinates), std::move(layout), std::move(parameters));
}

}  // namespace bellman::network
