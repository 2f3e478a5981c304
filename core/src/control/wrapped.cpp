#include "bellman/control/wrapped.hpp"

#include <fmt/format.h>

#include "bellman/model/c_source.hpp"
#include "bellman/model/space.hpp"

namespace bellman::discrete {
namespace {

class Wrapped final : public Controller {
 public:
  Wrapped(std::shared_ptr<const System> system, std::shared_ptr<const Controller> inner, bool about_reference)
      : system_(std::move(system)), inner_(std::move(inner)), centres_(system_->states(), system_->time().steps + 1) {
    const Vector middle =
        Vector::NullaryExpr(system_->states(), [&](Eigen::Index i) { return system_->setup().domain[i].middle(); });
    for (int k = 0; k < centres_.cols(); ++k)
      centres_.col(k) = about_reference ? system_->reference(system_->time().time(k)) : middle;
  }

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    Scratch scratch;
    return inner_->evaluate(t, wrapped(t, x, scratch), gradient, u);
  }
  void control_at(double t, ConstBlock x, Block u) const override {
    Scratch scratch;
    inner_->control_at(t, wrapped(t, x, scratch), u);
  }
  Mask is_outside(double t, ConstBlock x) const override {
    Scratch scratch;
    return inner_->is_outside(t, wrapped(t, x, scratch));
  }

  std::int64_t parameters() const override { return inner_->parameters(); }
  void save(Archive& archive) const override { inner_->save(archive); }
  Tree training_record() const override { return inner_->training_record(); }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    const Space space(*system_);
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
                           {{"turns", turns}, {"inner", inner_->write_c(source, needed)}});
  }

 private:
  ConstBlock wrapped(double t, ConstBlock x, Scratch& scratch) const {
    const Space space(*system_);
    const Block near = scratch.take(x.size());
    for (int i = 0; i < x.size(); ++i) near[i] = space.wrap<Lanes>(i, x[i], centres_(i, system_->time().step_at(t)));
    return near;
  }

  std::shared_ptr<const System> system_;
  std::shared_ptr<const Controller> inner_;
  Matrix centres_;  // states x time points
};

}  // namespace

std::shared_ptr<const Controller> with_wrapped_angles(std::shared_ptr<const System> system,
                                                      std::shared_ptr<const Controller> inner, bool about_reference) {
  if (!Space(*system).has_angles()) return inner;
  return std::make_shared<Wrapped>(std::move(system), std::move(inner), about_reference);
}

}  // namespace bellman::discrete
