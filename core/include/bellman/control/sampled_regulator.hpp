#pragma once

#include "bellman/control/regulator.hpp"
#include "bellman/model/greedy.hpp"

namespace bellman {

/// LQR from SampledValues. Within bounds it takes the nearest control in the norm of the step's weight.
class SampledRegulator final : public Controller {
 public:
  SampledRegulator(std::shared_ptr<const System> system, SampledValues parts)
      : system_(std::move(system)), parts_(std::move(parts)) {}

  static std::shared_ptr<const Controller> load(const std::shared_ptr<const System>& system, const Archive& archive) {
    const int steps = system->time().steps;
    const int n = system->states() + 1;
    const int m = system->controls();
    return std::make_shared<SampledRegulator>(system,
                                              SampledValues{matrices_of(archive.get("riccati", {steps + 1, n, n})),
                                                            matrices_of(archive.get("gains", {steps, m, n})),
                                                            matrices_of(archive.get("gain_weights", {steps, m, m}))});
  }

  void save(Archive& archive) const override {
    archive.put("riccati", array_of(parts_.values));
    archive.put("gains", array_of(parts_.gains));
    archive.put("gain_weights", array_of(parts_.weights));
  }

  /// Both the value and the control are those at the start of the step that holds t.
  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const int d = x.size();
    Scratch scratch;
    const ConstBlock extended = extend(x, scratch);
    const Block product = scratch.take(d + 1);
    multiply(parts_.values[system_->time().step_at(t)].data(), d + 1, 1, extended, product);
    for (int i = 0; i < d; ++i) gradient[i] = 2 * product[i];
    control_at(t, x, u);
    return {dot(extended, product)};
  }

  void control_at(double t, ConstBlock x, Block u) const override {
    const int k = std::min(system_->time().step_at(t), system_->time().steps - 1);
    Scratch scratch;
    multiply(parts_.gains[k].data(), 1, u.size(), extend(x, scratch), u);
    if (!system_->is_bounded()) return;
    const Block p = scratch.take(u.size());
    multiply(parts_.weights[k].data(), 1, u.size(), u, p);
    for (Lanes& each : p) each *= -2;
    discrete::minimise_in_box(parts_.weights[k], p, system_->setup().bounds, u);
  }

  std::int64_t parameters() const override { return parts_.values[0].rows() * (parts_.values[0].rows() + 1) / 2; }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    const int n = system_->states() + 1;
    const int m = system_->controls();
    const std::string box = CSource::fill(R"(
  real p[CONTROLS];
  $weigh($weights + k * CONTROLS * CONTROLS, u, p);
  for (int i = 0; i < CONTROLS; ++i) p[i] *= -2;$search)",
                                          {{"weigh", source.dense_product(m, m)},
                                           {"weights", source.numbers(array_of(parts_.weights).data)},
                                           {"search", discrete::write_box_c(source, parts_.weights)}});
    const std::string value = CSource::fill(R"(
  real product[STATES + 1];
  $multiply($riccati + step * $entries, extended, product);
  for (int i = 0; i < STATES; ++i) gradient[i] = 2 * product[i];
  for (int i = 0; i <= STATES; ++i) value += extended[i] * product[i];)",
                                            {{"multiply", source.dense_product(n, n, true)},
                                             {"riccati", source.numbers(array_of(parts_.values).data)},
                                             {"entries", n * n}});
    return source.function("real regulator(real t, const real *x, real *gradient, real *u)", R"(
  const long step = $step_at(t), k = step < $steps ? step : $steps - 1;
  real extended[STATES + 1], value = 0;
  for (int i = 0; i < STATES; ++i) extended[i] = x[i];
  extended[STATES] = 1;
  $steer($gains + k * CONTROLS * (STATES + 1), extended, u);$box$value
  return value;)",
                           {{"step_at", source.step_at()},
                            {"steps", system_->time().steps},
                            {"steer", source.dense_product(m, n)},
                            {"gains", source.numbers(array_of(parts_.gains).data)},
                            {"box", system_->is_bounded() ? box : ""},
                            {"value", std::ranges::count(needed, true) > 0 ? value : ""}});
  }

 private:
  static ConstBlock extend(ConstBlock x, Scratch& scratch) {
    const Block extended = scratch.take(x.size() + 1);
    extended.slice(0, x.size()).assign(x);
    extended[x.size()] = 1.0;
    return extended;
  }

  static Array array_of(const std::vector<Matrix>& matrices) {
    Array array{{std::ssize(matrices), matrices[0].rows(), matrices[0].cols()}, {}};
    for (const Matrix& matrix : matrices) {
      const RowMatrix rows = matrix;
      array.data.insert(array.data.end(), rows.data(), rows.data() + rows.size());
    }
    return array;
  }

  static std::vector<Matrix> matrices_of(const Array& array) {
    std::vector<Matrix> matrices(array.shape[0]);
    for (std::int64_t k = 0; k < array.shape[0]; ++k)
      matrices[k] =
          Eigen::Map<const RowMatrix>(&array.data[k * array.shape[1] * array.shape[2]], array.shape[1], array.shape[2]);
    return matrices;
  }

  std::shared_ptr<const System> system_;
  SampledValues parts_;
};

}  // namespace bellman
