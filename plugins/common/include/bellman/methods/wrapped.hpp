#pragma once

#include "bellman/control/controller.hpp"

namespace bellman::discrete {

/// A law that changes what another one sees or does, and is else that one.
class LawAround : public online::Law {
 public:
  explicit LawAround(std::shared_ptr<const Controller> inner) : inner_(std::move(inner)) {}

  bool has_met_several_optima() const override { return inner_->has_met_several_optima(); }
  bool is_explicit_law() const override { return inner_->is_explicit_law(); }
  bool follows_forecasts() const override { return inner_->follows_forecasts(); }
  std::int64_t parameters() const override { return inner_->parameters(); }
  void save(Archive& archive) const override { inner_->save(archive); }
  Tree training_record() const override { return inner_->training_record(); }

 protected:
  const Controller& inner() const { return *inner_; }

 private:
  std::shared_ptr<const Controller> inner_;
};

/// A controller that sees each angle within half a period of the reference, or else of the middle of the domain.
/// Without angles, it is the inner one itself.
std::shared_ptr<const Controller> with_wrapped_angles(std::shared_ptr<const System> system,
                                                      std::shared_ptr<const Controller> inner, bool about_reference);

}  // namespace bellman::discrete
