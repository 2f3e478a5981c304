#include "bellman/methods/near_rest.hpp"

#include "bellman/c/scheduled_law.hpp"
#include "bellman/methods/regulator.hpp"

namespace bellman::discrete {
namespace {

Lanes share_of_lqr(const Lanes& squared_distance, double radius) {
  if (radius == 0) return 0.0;
  const Lanes ramp = clamp((9 * square(radius) - squared_distance) / (8 * square(radius)), 0.0, 1.0);
  return ramp * ramp * (3 - 2 * ramp);
}

/// It stays between the two, and so within the bounds.
Lanes mix(const Lanes& share, const Lanes& far, const Lanes& near) {
  return select(share == 1.0, near,
                select(share > 0.0, clamp(far + share * (near - far), min(far, near), max(far, near)), far));
}

}  // namespace

NearRest::NearRest(std::shared_ptr<const System> system, std::shared_ptr<const Controller> regulator, Radii radii)
    : system_(std::move(system)),
      regulator_(std::move(regulator)),
      radii_(radii),
      centre_(system_->reference(0)),
      weights_(system_->states()) {
  for (int i = 0; i < system_->states(); ++i)
    weights_[i] = 1 / (system_->states() * square(system_->setup().domain[i].radius()));
}

NearRest NearRest::load(const std::shared_ptr<const System>& system, const Archive& archive) {
  const double radius = archive.get_vector("radius", 1)[0];
  NearRest near(system, load_regulator(system, archive, system->time().stride), {radius, radius});
  near.centre_ = archive.get_vector("centre", system->states());
  near.weights_ = archive.get_vector("weights", system->states());
  return near;
}

void NearRest::save(Archive& archive) const {
  regulator_->save(archive);
  archive.put_vector("centre", centre_);
  archive.put_vector("weights", weights_);
  archive.put_vector("radius", Vector::Constant(1, radii_.value));
}

Lanes NearRest::squared_distance(ConstBlock x) const {
  if (system_->stationary_law()) return system_->stationary_law()->squared_distance(x);
  Lanes sum = 0.0;
  for (int i = 0; i < x.size(); ++i) sum += weights_[i] * square(x[i] - centre_[i]);
  return sum;
}

Lanes NearRest::blend(double t, ConstBlock x, Block gradient, Block u, Task<Lanes&> far) const {
  const bool has_ended = system_->horizon().piece_at(system_->time().step_at(t)) == system_->time().steps;
  const Lanes distance = has_ended ? kInfinity : squared_distance(x);
  const Lanes control_share = share_of_lqr(distance, radii_.control);
  const Lanes share = gradient.empty() ? control_share : share_of_lqr(distance, radii_.value);
  Lanes value = kNan;
  if (any(share != 1.0)) far(value);
  if (!any(control_share > 0.0)) return value;
  Scratch scratch;
  const Block own_gradient = scratch.take(gradient.size());
  const Block own_u = scratch.take(system_->controls());
  if (gradient.empty()) {
    regulator_->control_at(t, x, own_u);
  } else {
    value = mix(share, value, regulator_->evaluate(t, x, own_gradient, own_u).cost);
  }
  // The slope of the share stays out: it would turn the small mismatch of the two values into a large control.
  for (int i = 0; i < gradient.size(); ++i) gradient[i] = mix(share, gradient[i], own_gradient[i]);
  for (int j = 0; j < u.size(); ++j) u[j] = mix(control_share, u[j], own_u[j]);
  return value;
}

std::string NearRest::write_c(CSource& source, const std::string& far, const Slopes& needed, int slopes,
                              int controls) const {
  if (radii_.control == 0) return far;
  const std::string distance =
      system_->stationary_law()
          ? write_distance_c(source, *system_->stationary_law())
          : source.function("real squared_distance(const real *x)", R"(
  real sum = 0;
  for (int i = 0; i < STATES; ++i) sum += $weights[i] * (x[i] - $centre[i]) * (x[i] - $centre[i]);
  return sum;)",
                            {{"weights", source.matrix(weights_)}, {"centre", source.matrix(centre_)}});
  return source.function(
      "real near_rest(real t, const real *x, real *gradient, real *u)", R"(
  const real distance = $distance(x), wide = (9 * $control_limit - distance) / (8 * $control_limit);
  const real narrow = CLAMP((9 * $value_limit - distance) / (8 * $value_limit), 0, 1);
  const real share = narrow * narrow * (3 - 2 * narrow);
  real own_gradient[STATES], own_u[CONTROLS], own, value;
  if (!(wide > 0) || $has_ended) return $far(t, x, gradient, u);
  if (narrow >= 1) return $regulator(t, x, gradient, u);
  own = $regulator(t, x, own_gradient, own_u);
  value = $far(t, x, gradient, u);
  for (int i = 0; i < $slopes; ++i) gradient[i] += share * (own_gradient[i] - gradient[i]);
  for (int j = 0; j < $controls; ++j)
    u[j] = wide >= 1 ? own_u[j] : u[j] + wide * wide * (3 - 2 * wide) * (own_u[j] - u[j]);
  return value + share * (own - value);)",
      {{"control_limit", source.number(square(radii_.control))},
       {"value_limit", source.number(square(radii_.value))},
       {"distance", distance},
       {"has_ended",
        system_->is_infinite() ? "0" : source.step_at() + "(t) == " + std::to_string(system_->time().steps)},
       {"far", far},
       {"regulator", regulator_->write_c(source, needed)},
       {"slopes", slopes},
       {"controls", controls}});
}

}  // namespace bellman::discrete
