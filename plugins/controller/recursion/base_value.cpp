#include "base_value.hpp"

#include "bellman/c/source.hpp"

namespace bellman {
namespace {

class AboveBase final : public Approximation {
 public:
  AboveBase(BaseValue base, double t, std::shared_ptr<const Approximation> remainder)
      : Approximation(remainder->coordinates()), base_(std::move(base)), t_(t), remainder_(std::move(remainder)) {}

  Lanes evaluate(ConstBlock x, Block gradient) const override {
    const Lanes own = remainder_->evaluate(x, gradient);
    return own + base_.add(1, t_, x, gradient);
  }
  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override {
    return remainder_->evaluate_in_coordinates(z, gradient);
  }
  const Vector& parameters() const override { return remainder_->parameters(); }
  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override {
    return std::make_shared<AboveBase>(base_, t_, remainder_->with_parameters(std::move(parameters)));
  }
  void save(Archive& archive) const override { remainder_->save(archive); }

 private:
  BaseValue base_;
  double t_;
  std::shared_ptr<const Approximation> remainder_;
};

}  // namespace

Lanes BaseValue::add(double factor, double t, ConstBlock x, Block gradient) const {
  Scratch scratch;
  const Block own = scratch.take(x.size());
  const Lanes value = law_->evaluate(t, x, own, scratch.take(system_->controls())).cost;
  for (int i = 0; i < gradient.size(); ++i) gradient[i] += factor * own[i];
  return factor * value;
}

Targets BaseValue::remainder_of(Targets targets, Workers& workers) const {
  targets.whole = targets.value;
  workers.for_each(targets.value.blocks(), [&](int b) {
    const Lanes less = add(-1, system_->time().time(targets.step), targets.states->block(b), targets.gradient.block(b));
    targets.set_value(b, targets.value.block(b)[0] + less, targets.usable.block(b)[0] > 0.0);
  });
  if (targets.oracle)
    targets.oracle = [this, &workers, whole = targets.oracle](const Batch& states) {
      return remainder_of(whole(states), workers);
    };
  return targets;
}

std::shared_ptr<const Approximation> BaseValue::plus(int step, std::shared_ptr<const Approximation> remainder) const {
  return std::make_shared<AboveBase>(*this, system_->time().time(step), std::move(remainder));
}

Lanes BaseValue::add_at(double t, ConstBlock x, Block gradient) const {
  const TimeGrid& time = system_->time();
  const double at_end = system_->is_infinite() ? 0 : t / time.time(time.stride) - (time.value_steps() - 1);
  const Lanes value = add(1, t, x, gradient);
  return at_end > 0 ? value + add(-at_end, time.horizon(), x, gradient) : value;
}

std::string BaseValue::write_c(CSource& source, const std::string& remainders, const Slopes& needed) const {
  return source.function("real above_base(real t, const real *x, real *gradient, real *u)", R"(
  const real at_end = $has_end ? t / ($stride * TIME_STEP) - $last : 0;
  real own[STATES], unused[CONTROLS], value = $remainders(t, x, gradient, u);
  for (int n = 0; n < (at_end > 0 ? 2 : 1); ++n) {
    const real factor = n ? -at_end : 1;
    value += factor * $base(n ? $steps * TIME_STEP : t, x, own, unused);
    for (int i = 0; i < STATES; ++i) gradient[i] += factor * own[i];
  }
  return value;)",
                         {{"has_end", system_->is_infinite() ? 0 : 1},
                          {"stride", system_->time().stride},
                          {"last", system_->time().value_steps() - 1},
                          {"steps", system_->time().steps},
                          {"remainders", remainders},
                          {"base", law_->write_c(source, needed)}});
}

}  // namespace bellman
