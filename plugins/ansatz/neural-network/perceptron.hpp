#pragma once

#include "bellman/approximation/vector_function.hpp"
#include "bellman/base/random.hpp"
#include "stack.hpp"

namespace bellman::network {

/// Dense layers with several outputs, plus a linear map straight from the inputs. That holds a linear feedback exactly,
/// and goes on sensibly where there were no samples.
class Perceptron final : public learning::VectorFunction, public learning::MinibatchView {
 public:
  /// @param layers  (W, b) for each layer, and last the linear map.
  Perceptron(std::vector<Matrix> layers, Activation activation) : layers_(std::move(layers)), activation_(activation) {}

  static std::shared_ptr<const Perceptron> initial(int inputs, const std::vector<int>& widths, int outputs,
                                                   Activation activation, Random random);
  static std::shared_ptr<const Perceptron> load(const Archive& archive, int inputs, int outputs);
  void save(Archive& archive) const override;

  void evaluate(ConstBlock z, Block y, Block gradient) const override;
  std::int64_t parameters() const override;
  std::string write_c(CSource& source, bool is_compact) const override;

  const learning::MinibatchView* minibatch_view() const override { return this; }
  std::vector<learning::Floats> weights() const override;
  std::shared_ptr<const VectorFunction> with_weights(const std::vector<learning::Floats>& weights) const override;
  void pull_back(const std::vector<learning::Floats>& weights, const learning::Floats& z, Task<learning::Floats&> seed,
                 std::vector<learning::Floats>& gradient, std::vector<learning::Floats>& memory) const override;

 private:
  int hidden() const { return static_cast<int>(layers_.size()) - 2; }
  /// For a block whose lanes are all alike, as a caller with one state gives it.
  ConstBlock last_units_of_one(ConstBlock z, Scratch& scratch) const;

  std::vector<Matrix> layers_;
  Activation activation_;
  bool has_whole_blocks_ =
      std::all_of(layers_.begin(), layers_.end() - 2, [](const Matrix& layer) { return layer.rows() % kLanes == 0; });
};

}  // namespace bellman::network
