// A smooth multilayer network, beside a layer of squares. The squares hold the quadratic that every value function
// starts from, which smooth units would only approximate, and they keep v growing where there are no samples.
#include <cmath>

#include "bellman/base/random.hpp"
#include "network.hpp"
#include "perceptron.hpp"

namespace bellman::network {
namespace {

class NeuralNetwork final : public Ansatz {
 public:
  static constexpr auto help = "A smooth multilayer network, plus a quadratic form";

  void options(Options& options) override {
    options.add("widths", widths_, "units in each hidden layer").range(1, kMaxWidth);
    options.add("activation", activation_, "of the hidden layers").one_of({"softplus", "tanh", "ramp"});
    options.add("squares", squares_, "rank of the recursion's quadratic form; auto is the number of coordinates")
        .range(0, kMaxWidth);
    coordinates_.options(options);
  }

  bool can_be_spread() const override { return true; }
  std::vector<View> views() const override { return {View::differentiable}; }

  /// Random hidden layers with a small output, and about the sum of squares.
  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    const auto coordinates = std::make_shared<Coordinates>(coordinates_.build(context(), samples, workers()));
    const int n = coordinates->size();
    auto layout = std::make_shared<Layout>(n, widths_, activation(), std::min(n, squares_.value_or(n)));
    layout->scale = typical_cost(samples);

    Random random = Random(context().seed).fork("neural-network");
    Vector parameters = Vector::Zero(layout->parameters());
    for (const Layer& layer : layout->stacks[0].layers()) {
      const bool is_first = &layer == layout->stacks[0].layers().data();
      const double spread =
          (layer.outputs == 1 ? 0.1 : 1) / std::sqrt(is_first ? std::min(n, coordinates_.leading()) : layer.inputs);
      for (int e = layer.offset; e < layer.biases(); ++e) {
        const bool is_tail = is_first && (e - layer.offset) % n >= coordinates_.leading();
        parameters[e] = (is_tail ? 0.1 : 1) * spread * random.normal();
      }
      for (int e = layer.biases(); layer.outputs > 1 && e < layer.end(); ++e) parameters[e] = random.normal();
    }
    const std::vector<Layer>& squares = layout->stacks[1].layers();
    for (int i = 0; i < squares[0].outputs; ++i) {
      parameters[squares[0].offset + i * n + i] = 0.3;
      parameters[squares[1].offset + i] = 0.5;
    }
    return std::make_shared<Network>(coordinates, std::move(layout), std::move(parameters));
  }

  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    return Network::load(archive, std::move(coordinates));
  }

  std::shared_ptr<const learning::VectorFunction> initial_vector(int inputs, int outputs,
                                                                 Random random) const override {
    return Perceptron::initial(inputs, widths_, outputs, activation(), random);
  }
  std::shared_ptr<const learning::VectorFunction> load_vector(const Archive& archive, int inputs,
                                                              int outputs) const override {
    return Perceptron::load(archive, inputs, outputs);
  }

 private:
  Activation activation() const {
    return activation_ == "tanh" ? Activation::tanh : activation_ == "ramp" ? Activation::ramp : Activation::softplus;
  }

  void prepare() override {
    coordinates_.prepare(context());
    if (widths_.empty() || widths_.size() > kMaxLayers) {
      throw OptionError("widths", "widths must list from 1 to 16 hidden layers, as in [48, 48].");
    }
  }

  /// A guess at the size of v, so that the weights are of order 1 whatever the units of the cost.
  double typical_cost(const Batch& samples) const {
    const System* const source = learning::InputSpace(context()).source();
    if (source == nullptr) return 1;
    std::array<double, 2> sums{};  // of the costs, and of the samples
    workers().sum(samples.blocks(), sums, [&](int b, std::span<double> partial) {
      const Lanes cost = abs(source->cost().terminal_cost(samples.block(b), 0, {})) +
                         source->time().horizon() / 4 * abs(source->cost().running_cost(0, samples.block(b), 0, {}));
      for (int lane = 0; lane < samples.used_lanes(b); ++lane) partial[0] += std::isfinite(cost[lane]) ? cost[lane] : 0;
      partial[1] += samples.used_lanes(b);
    });
    return sums[0] > 0 ? sums[0] / sums[1] : 1;
  }

  std::vector<int> widths_{48, 48};
  std::string activation_ = "softplus";
  std::optional<int> squares_;
  CoordinateChoice coordinates_{CoordinateChoice::Size::may_be_fewer};
};

}  // namespace
}  // namespace bellman::network

BELLMAN_PLUGIN("neural-network", bellman::network::NeuralNetwork)
