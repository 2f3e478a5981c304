#include "value_controller.hpp"

#include <fmt/format.h>

#include "bellman/model/greedy.hpp"

namespace bellman {
namespace {

std::string value_folder(int l) { return fmt::format("value_{}", l); }
std::string control_folder(int l, int j) { return fmt::format("control_{}_{}", l, j); }

Lanes discounted(double factor, const Lanes& value, Block gradient) {
  for (Lanes& each : gradient) each *= factor;
  return factor * value;
}

}  // namespace

void put_function(Archive& archive, const std::string& name, const Approximation& function,
                  const std::shared_ptr<const Coordinates>& shared) {
  archive.put_part(name, function);
  if (function.coordinates() != shared) archive.put_part(name + "_coordinates", *function.coordinates());
}

std::shared_ptr<const Approximation> get_function(const Archive& archive, const std::string& name, const Ansatz& ansatz,
                                                  const std::shared_ptr<const Coordinates>& shared) {
  if (!archive.has(name + "_coordinates/map")) return ansatz.load(archive.get_folder(name), shared);
  return ansatz.load(archive.get_folder(name),
                     std::make_shared<const Coordinates>(Coordinates::load(archive.get_folder(name + "_coordinates"),
                                                                           static_cast<int>(shared->centre().size()))));
}

int attempt_in(const Archive& archive) {
  return archive.has("attempt") ? archive.get_integers("attempt", 1, 1, 1000)[0] : 0;
}

void put_limits(Archive& archive, const Learned& learned) {
  if (learned.control_limits.empty()) return;
  Array limits{{learned.values.steps(), std::ssize(learned.control_limits[0]), 2}, {}};
  for (const std::vector<Interval>& step : learned.control_limits) {
    for (const Interval& range : step) limits.data.insert(limits.data.end(), {range.low, range.high});
  }
  archive.put("control_limits", std::move(limits));
}

void get_limits(const Archive& archive, int controls, Learned& learned) {
  if (!archive.has("control_limits")) return;
  const std::vector<double>& numbers = archive.get("control_limits", {learned.values.steps(), controls, 2}).data;
  learned.control_limits.assign(learned.values.steps(), {});
  for (std::size_t n = 0; 2 * n < numbers.size(); ++n) {
    if (numbers[2 * n] > numbers[2 * n + 1])
      throw InputError("the array 'control_limits' has a range in the wrong order.");
    learned.control_limits[n / controls].push_back({numbers[2 * n], numbers[2 * n + 1]});
  }
}

ValueController::ValueController(std::shared_ptr<const System> system, Learned learned)
    : system_(std::move(system)), learned_(std::move(learned)) {
  // The last fit of the iteration stands for all times.
  for (int l = system_->horizon().pieces(learned_.values.steps()); l < learned_.values.steps(); ++l) {
    learned_.values.repeat_first(l);
    if (!learned_.controls.empty()) learned_.controls[l] = learned_.controls[0];
  }
}

Prediction ValueController::evaluate(double t, ConstBlock x, Block gradient, Block u) const {
  const discrete::Horizon horizon = system_->horizon();
  if (horizon.piece_at(t) != t) return {discounted(horizon.worth(t), evaluate(0, x, gradient, u).cost, gradient)};
  if (!gives_control_) return {blended(t, x, gradient, {})};
  const bool has_controls = !learned_.controls.empty();
  const Lanes value = blended(t, x, gradient, has_controls ? u : Block());
  if (learned_.takes_minimum) {
    const int k = std::min(system_->time().step_at(t), system_->time().steps - 1);
    const discrete::FunctionOf next([&](ConstBlock state, Block slopes) {
      const double later = system_->time().time(k + 1);
      return discounted(horizon.worth(later), blended(horizon.piece_at(later), state, slopes, {}), slopes);
    });
    discrete::Greedy(*system_).from_value(
        k, x, next,
        learned_.control_limits.empty() ? system_->setup().bounds : learned_.control_limits[k / system_->time().stride],
        u);
  } else if (!has_controls) {
    system_->feedback(t, x, gradient, u);
  }
  if (has_controls) system_->control_set().project(u);
  return {value};
}

std::shared_ptr<const Controller> ValueController::value_alone() const {
  const auto copy = std::make_shared<ValueController>(*this);
  copy->gives_control_ = false;
  return copy;
}

Lanes ValueController::blended(double t, ConstBlock x, Block gradient, Block u) const {
  if (!learned_.near_equilibrium) return guarded(t, x, gradient, u);
  return learned_.near_equilibrium->blend(t, x, gradient, u, [&](Lanes& value) { value = guarded(t, x, gradient, u); });
}

Lanes ValueController::guarded(double t, ConstBlock x, Block gradient, Block u) const {
  if (!learned_.is_guarded || system_->time().step_at(t) == system_->time().steps) return fitted(t, x, gradient, u);
  const Lanes excess = learned_.region->excess(t, x);
  const Vector& anchor = learned_.region->anchor();
  Scratch scratch;
  const Block inside = scratch.take(x.size());
  for (int i = 0; i < x.size(); ++i) inside[i] = select(excess == 1.0, x[i], anchor[i] + (x[i] - anchor[i]) / excess);
  const Lanes value = fitted(t, inside, gradient, u);
  for (Lanes& each : gradient) each *= excess;
  for (Lanes& each : u) each *= excess;
  return value * excess * excess;
}

Lanes ValueController::fitted(double t, ConstBlock x, Block gradient, Block u) const {
  const TimeGrid& time = system_->time();
  const int last = time.value_steps() - 1;
  const int l = std::min(time.step_at(t) / time.stride, last);
  const double share = std::min(1.0, t / time.time(time.stride) - l);
  Lanes value = learned_.values.evaluate(t, x, gradient);
  if (learned_.base) value += learned_.base->add_at(t, x, gradient);
  if (u.empty()) return value;
  if (l == last) {  // at the horizon, the control is the feedback of the terminal cost
    Scratch scratch;
    const Block terminal_gradient = scratch.take(x.size());
    learned_.values[l + 1].evaluate(x, terminal_gradient);
    system_->feedback(time.horizon(), x, terminal_gradient, u);
  }
  for (int j = 0; j < u.size(); ++j) {
    const Lanes earlier = learned_.controls[l][j]->evaluate(x, {});
    const Lanes later = l == last ? u[j] : learned_.controls[l + 1][j]->evaluate(x, {});
    u[j] = earlier + share * (later - earlier);
  }
  return value;
}

Mask ValueController::is_outside(double t, ConstBlock x) const {
  return learned_.region ? !(learned_.region->excess(t, x) <= 1.0) : Mask{};
}

// Of one time step, as the literature counts them.
std::int64_t ValueController::parameters() const {
  std::int64_t count =
      learned_.values.fitted(0)->parameters().size() + (learned_.base ? learned_.base->law().parameters() : 0);
  for (int j = 0; !learned_.controls.empty() && j < system_->controls(); ++j)
    count += learned_.controls[0][j]->parameters().size();
  return count;
}

void ValueController::save(Archive& archive) const {
  const auto& shared = learned_.region ? learned_.region->coordinates() : learned_.values.fitted(0)->coordinates();
  archive.put_part("coordinates", *shared);
  for (int l = 0; l < system_->horizon().pieces(learned_.values.steps()); ++l) {
    put_function(archive, value_folder(l), *learned_.values.fitted(l), shared);
    for (int j = 0; !learned_.controls.empty() && j < system_->controls(); ++j)
      put_function(archive, control_folder(l, j), *learned_.controls[l][j], shared);
  }
  put_limits(archive, learned_);
  if (learned_.base) {
    archive.put_integers("has_base", {1});
    archive.put_part("base", learned_.base->law());
  }
  if (learned_.attempt > 0) archive.put_integers("attempt", {learned_.attempt});
  if (learned_.region) archive.put_part("region", *learned_.region);
  if (learned_.near_equilibrium) archive.put_part("near_equilibrium", *learned_.near_equilibrium);
  archive.put_integers(
      "switches", {learned_.is_guarded ? 1 : 0, learned_.controls.empty() ? 0 : 1, learned_.near_equilibrium ? 1 : 0});
}

std::shared_ptr<const ValueController> ValueController::load(const std::shared_ptr<const System>& system,
                                                             const Ansatz& ansatz, const ControllerMethod* base,
                                                             const Archive& archive, bool takes_minimum) {
  const auto coordinates =
      std::make_shared<const Coordinates>(Coordinates::load(archive.get_folder("coordinates"), system->states()));
  const bool is_format_1 = !archive.has("switches") && !archive.has("region/anchor");
  const std::vector<int> switches = is_format_1 ? std::vector{0, 0, 0} : archive.get_integers("switches", 3, 0, 1);
  Learned learned{ValueFunctions(*system)};
  learned.is_guarded = switches[0] == 1;
  learned.takes_minimum = takes_minimum;
  learned.attempt = attempt_in(archive);
  if (base != nullptr && archive.has("has_base"))
    learned.base.emplace(system, base->load(archive.get_folder("base"), {}));
  get_limits(archive, system->controls(), learned);
  learned.controls.resize(switches[1] == 1 ? learned.values.steps() : 0);
  for (int l = 0; l < system->horizon().pieces(learned.values.steps()); ++l) {
    learned.values.set(l, get_function(archive, value_folder(l), ansatz, coordinates));
    for (int j = 0; !learned.controls.empty() && j < system->controls(); ++j)
      learned.controls[l].push_back(get_function(archive, control_folder(l, j), ansatz, coordinates));
  }
  if (!is_format_1) learned.region = TrainedRegion::load(*system, coordinates, archive.get_folder("region"));
  if (switches[2] == 1)
    learned.near_equilibrium = discrete::NearRest::load(system, archive.get_folder("near_equilibrium"));
  return std::make_shared<ValueController>(system, std::move(learned));
}

}  // namespace bellman
