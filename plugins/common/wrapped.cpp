#include "bellman/methods/wrapped.hpp"

#include <fmt/format.h>

#include "bellman/base/lane_math.hpp"
#include "bellman/c/source.hpp"

namespace bellman::discrete {
namespace {

class Wrapped final : public LawAround {
 public:
  Wrapped(std::shared_ptr<const System> system, std::shared_ptr<const Controller> inner, bool about_reference)
      : LawAround(std::move(inner)),
        system_(std::move(system)),
        centres_(system_->states(), system_->time().steps + 1) {
    for (int k = 0; k < centres_.cols(); ++k)
      centres_.col(k) = about_reference ? system_->reference(system_->time().time(k)) : system_->middle();
  }

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    Scratch scratch;
    return inner().evaluate(t, wrapped(t, x, scratch), gradient, u);
  }
  void control_at(double t, ConstBlock x, Block u) const override {
    Scratch scratch;
    inner().control_at(t, wrapped(t, x, scratch), u);
  }
  Mask is_outside(double t, ConstBlock x) const override {
    Scratch scratch;
    return inner().is_outside(t, wrapped(t, x, scratch));
  }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    const Space space = system_->space();
    std::string turns;
    for (int i = 0; i < system_->states(); ++i) {
      if (space.period(i) == 0) continue;
      const bool moves = (centres_.row(i).array() != centres_(i, 0)).any();
      const std::string centre = moves ? fmt::format("{}[{}(t)]", source.matrix(centres_.row(i)), source.step_at())
                                       : source.number(centres_(i, 0));
      turns += fmt::format("\n  near[{0}] -= {1} * MATH(floor)((x[{0}] - ({2})) / {1} + (real)0.5);", i,
                           source.number(space.period(i)), centre);
    }
    return source.function("real wrapped(real t, const real *x, real *gradient, real *u)", R"(
  real near[STATES];
  for (int i = 0; i < STATES; ++i) near[i] = x[i];$turns
  return $inner(t, near, gradient, u);)",
                           {{"turns", turns}, {"inner", inner().write_c(source, needed)}});
  }

 private:
  ConstBlock wrapped(double t, ConstBlock x, Scratch& scratch) const {
    const Space space = system_->space();
    const Block near = scratch.take(x.size());
    for (int i = 0; i < x.size(); ++i) near[i] = space.wrap<Lanes>(i, x[i], centres_(i, system_->time().step_at(t)));
    return near;
  }

  std::shared_ptr<const System> system_;
  Matrix centres_;  // states x time points
};

}  // namespace

std::shared_ptr<const Controller> with_wrapped_angles(std::shared_ptr<const System> system,
                                                      std::shared_ptr<const Controller> inner, bool about_reference) {
  if (!system->space().has_angles()) return inner;
  return std::make_shared<Wrapped>(std::move(system), std::move(inner), about_reference);
}

}  // namespace bellman::discrete
