#include "bellman/control/scheduled_regulator.hpp"

#include "bellman/model/greedy.hpp"
#include "control/scheduled_law_c.hpp"

namespace bellman::discrete {
namespace {

/// Within bounds it takes the nearest control in the norm of the step's weight.
class ScheduledRegulator final : public Controller {
 public:
  ScheduledRegulator(std::shared_ptr<const System> system, std::shared_ptr<const ScheduledLaw> law)
      : system_(std::move(system)), law_(std::move(law)) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    control_at(t, x, u);
    const double discount = system_->is_infinite() ? system_->discount(t) : 1;
    const Lanes value = law_->value(time_point(t), x, gradient);
    for (Lanes& each : gradient) each *= discount;
    return {discount * value};
  }

  void control_at(double t, ConstBlock x, Block u) const override {
    law_->control(time_point(t), x, u);
    if (!system_->is_bounded()) return;
    const Matrix& weight = law_->weights[time_point(t)];
    Scratch scratch;
    const Block p = scratch.zeros(u.size());
    for (int i = 0; i < u.size(); ++i) {
      for (int j = 0; j < u.size(); ++j) p[i] -= 2 * weight(j, i) * u[j];
    }
    minimise_in_box(weight, p, system_->setup().bounds, u);
  }

  /// A polynomial is soon wrong beyond its nodes.
  Mask is_outside(double /*t*/, ConstBlock x) const override {
    const Setup& setup = system_->setup();
    Mask outside{};
    for (int i = setup.first_tunable(); i < setup.first_previous(); ++i)
      outside = outside | (abs(x[i] - setup.domain[i].middle()) > (1 + 1e-9) * setup.domain[i].radius());
    return outside;
  }

  std::int64_t parameters() const override {
    return std::int64_t{1} * law_->schedule.nodes() * (law_->layout.n + 1) * (law_->layout.n + 2) / 2;
  }

  void save(Archive& archive) const override {
    archive.put("schedule", law_->table);
    Array weights{{std::ssize(law_->weights), law_->layout.m, law_->layout.m}, {}};
    for (const Matrix& weight : law_->weights)
      weights.data.insert(weights.data.end(), weight.data(), weight.data() + weight.size());
    archive.put("gain_weights", std::move(weights));
  }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    return write_law_c(source, *law_, std::ranges::count(needed, false) == 0);
  }

 private:
  int time_point(double t) const { return system_->is_infinite() ? 0 : system_->time().step_at(t); }

  std::shared_ptr<const System> system_;
  std::shared_ptr<const ScheduledLaw> law_;
};

}  // namespace

std::string write_final_cost_c(CSource& source) {
  const System& system = source.system();
  if (!system.is_infinite()) return source.terminal_cost();
  return source.function("real final_cost(const real *x, real *gradient)", R"(
  real u[CONTROLS];
  const real value = $regulator(0, x, gradient, u);
  for (int i = 0; i < STATES; ++i) gradient[i] *= $discount;
  return $discount * value;)",
                         {{"regulator", write_law_c(source, *system.stationary_law(), true)},
                          {"discount", source.number(system.discount(system.time().horizon()))}});
}

std::shared_ptr<const Controller> scheduled_regulator(const std::shared_ptr<const System>& system) {
  return std::make_shared<ScheduledRegulator>(
      system, system->is_infinite() ? system->stationary_law() : std::make_shared<ScheduledLaw>(finite_lqr(*system)));
}

std::shared_ptr<const Controller> load_scheduled_regulator(const std::shared_ptr<const System>& system,
                                                           const Archive& archive) {
  const int times = system->is_infinite() ? 1 : system->time().steps + 1;
  const int m = system->controls();
  const auto law = std::make_shared<ScheduledLaw>(*system, times);
  law->table = archive.get("schedule", law->table.shape);
  const Array& weights = archive.get("gain_weights", {times, m, m});
  for (int k = 0; k < times; ++k)
    law->weights[k] = Eigen::Map<const Matrix>(&weights.data[std::size_t{1} * k * m * m], m, m);
  return std::make_shared<ScheduledRegulator>(system, law);
}

}  // namespace bellman::discrete
