#include <bellman/control/estimator.hpp>

using namespace bellman;

/// An observer with a fixed gain: each output pulls the estimate along its own gradient.
class MyPlugin final : public online::Estimator {
 public:
  static constexpr auto help = "An observer with a fixed gain";

  void options(Options& options) override {
    options.add("gain", gain_, "the share of a surprise that it believes").range(0, 1);
  }

  // The memory is the estimate alone.
  int memory_size(const online::Sensing& sensing) const override { return sensing.size(); }

  void begin(const online::Sensing& sensing, Block memory) const override {
    for (int i = 0; i < memory.size(); ++i) memory[i] = sensing.first_mean()[i];
  }

  void correct(const online::Sensing& sensing, const Moment& at, ConstBlock y, Block memory) const override {
    Scratch scratch;
    const Block innovation = scratch.take(y.size());
    const Block jacobian = scratch.take(y.size() * memory.size());
    sensing.surprise(at, memory, y, innovation, jacobian);
    for (int o = 0; o < y.size(); ++o) {
      const ConstBlock slopes = jacobian.slice(o * memory.size(), memory.size());
      const Lanes pull = select(is_nan(y[o]), 0.0, gain_ * innovation[o] / dot(slopes, slopes));
      for (int i = 0; i < memory.size(); ++i) memory[i] += pull * slopes[i];
    }
  }

  void predict(const online::Sensing& sensing, const Moment& at, ConstBlock u, Block memory) const override {
    Scratch scratch;
    sensing.step(at, scratch.copy(memory), u, memory, {});
  }

 private:
  double gain_ = 0.5;
};

BELLMAN_PLUGIN("my-plugin", MyPlugin)
