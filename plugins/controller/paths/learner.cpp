#include "learner.hpp"

#include <fmt/format.h>

#include "bellman/c/source.hpp"
#include "bellman/model/system.hpp"

namespace bellman::paths {
namespace {

std::string output_folder(int j) { return fmt::format("output_{}", j); }

class SeparateOutputs final : public learning::VectorFunction {
 public:
  explicit SeparateOutputs(std::vector<std::shared_ptr<const Approximation>> outputs) : outputs_(std::move(outputs)) {}

  void evaluate(ConstBlock z, Block y, Block gradient) const override {
    for (int j = 0; j < y.size(); ++j) y[j] = outputs_[j]->evaluate(z, j == 0 ? gradient : Block());
  }

  std::int64_t parameters() const override {
    std::int64_t count = 0;
    for (const auto& output : outputs_) count += output->parameters().size();
    return count;
  }

  void save(Archive& archive) const override {
    outputs_[0]->coordinates()->save(archive);
    for (int j = 0; j < std::ssize(outputs_); ++j) archive.put_part(output_folder(j), *outputs_[j]);
  }

  std::string write_c(CSource& source, bool /*is_compact*/) const override {
    const Coordinates& coordinates = *outputs_[0]->coordinates();
    std::string calls;
    for (int j = 0; j < std::ssize(outputs_); ++j) {
      calls += fmt::format("\n  y[{}] = {}(w, {});", j,
                           outputs_[j]->write_c_in_coordinates(source, Slopes(coordinates.size(), j == 0)),
                           j == 0 ? "gradient ? slopes : 0" : "0");
    }
    return source.function("void outputs(const real *z, real *y, real *gradient)", R"(
  real offset[$inputs], w[$size], slopes[$size];
  for (int i = 0; i < $inputs; ++i) offset[i] = z[i] - $centre[i];
  $map(offset, w);$calls
  if (gradient) $back(slopes, gradient);)",
                           {{"inputs", coordinates.centre().size()},
                            {"size", coordinates.size()},
                            {"centre", source.matrix(coordinates.centre())},
                            {"map", source.product(coordinates.map())},
                            {"back", source.product(coordinates.map().transpose())},
                            {"calls", calls}});
  }

 private:
  std::vector<std::shared_ptr<const Approximation>> outputs_;
};

}  // namespace

Fitted Learner::fit(const learning::Dataset& data, Fitted start, double effort, const Random& random) const {
  if (!start && regressor_->fits_vectors())
    start = ansatz_->initial_vector(data.inputs(), data.outputs(), random.fork("start"));
  return start && start->minibatch_view() != nullptr ? regressor_->fit_vector(data, *start, effort, random)
                                                     : fit_each(data, effort, random);
}

bool Learner::has_heads() const {
  const Fitted probe = regressor_->fits_vectors() ? ansatz_->initial_vector(1, 1, Random(0)) : nullptr;
  return probe && probe->minibatch_view() != nullptr;
}

Fitted Learner::fit_each(const learning::Dataset& data, double effort, const Random& random) const {
  constexpr double kDrawsOfARoughFit = 8000;
  const auto count = static_cast<int>(kDrawsOfARoughFit * std::sqrt(effort));
  learning::Dataset::Draws draws;
  data.draw(random, count, draws);
  Batch samples(count, data.inputs());
  for (int s = 0; s < count; ++s) {
    for (int i = 0; i < data.inputs(); ++i) samples.at(s, i) = draws.z(i, s);
  }
  samples.pad();

  const std::shared_ptr<const Approximation> initial = ansatz_->initial(samples);
  std::vector<std::shared_ptr<const Approximation>> outputs;
  for (int j = 0; j < data.outputs(); ++j) {
    Targets targets(samples, 0, 0);
    for (int s = 0; s < count; ++s) {
      targets.value.at(s) = draws.y(j, s);
      targets.usable.at(s) = 1;
    }
    const Fit result = regressor_->begin()->fit(targets, {initial.get(), true});
    if (!std::isfinite(result.residual))
      throw NumericalError("the fit went NaN. Raise the regressor's ridge, or make the ansatz smaller.");
    outputs.push_back(result.function);
  }
  return std::make_shared<SeparateOutputs>(std::move(outputs));
}

Fitted Learner::load(const Archive& archive, int inputs, int outputs) const {
  if (!archive.has("map")) return ansatz_->load_vector(archive, inputs, outputs);
  const auto coordinates = std::make_shared<const Coordinates>(Coordinates::load(archive, inputs));
  std::vector<std::shared_ptr<const Approximation>> functions(outputs);
  for (int j = 0; j < outputs; ++j) functions[j] = ansatz_->load(archive.get_folder(output_folder(j)), coordinates);
  return std::make_shared<SeparateOutputs>(std::move(functions));
}

}  // namespace bellman::paths
