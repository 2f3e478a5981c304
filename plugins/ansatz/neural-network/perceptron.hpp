#pragma once

#include "bellman/approximation/vector_function.hpp"
#include "bellman/base/random.hpp"
#include "stack.hpp"

namespace bellman::network {

/// A Stack with several outputs, plus a linear map straight from the inputs. That holds a linear feedback exactly,
/// and goes on sensibly where there were no samples.
class Perceptron final : public learning::VectorFunction, public learning::MinibatchView {
 public:
  /// @param layers  (W, b) for each layer, and last the linear map.
  Perceptron(const std::vector<Matrix>& layers, Activation activation);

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
  int hidden() const { return static_cast<int>(stack_.layers().size()) - 1; }
  /// (W, b).
  Eigen::Map<const Matrix> layer(int l) const {
    const Layer& own = stack_.layers()[l];
    return {&parameters_[own.offset], own.outputs, own.inputs + 1};
  }
  /// The stack's outputs for a block whose lanes are all alike, as a caller with one state gives it.
  void evaluate_one(ConstBlock z, Block y) const;

  Stack stack_;
  std::vector<double> parameters_;
  Matrix linear_;
  bool has_whole_blocks_ = true;
};

}  // namespace bellman::network
