#pragma once

#include <memory>
#include <optional>

#include "base_value.hpp"
#include "bellman/approximation/value_functions.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/methods/near_rest.hpp"
#include "trained_region.hpp"

namespace bellman {

/// What the recursion learns.
struct Learned {
  ValueFunctions values;
  /// For each value step, a function for each control. Empty if the feedback comes from the gradient.
  std::vector<std::vector<std::shared_ptr<const Approximation>>> controls{};
  std::optional<TrainedRegion> region{};  ///< Files of format 1 have none.
  /// Beyond the region, the value goes on quadratically and the feedback linearly, along rays from its anchor.
  bool is_guarded = false;
  std::optional<discrete::NearRest> near_equilibrium{};
  Tree record = Tree::table();
  /// Whether the control minimises a step's cost plus the next value, and does not come from the gradient.
  bool takes_minimum = false;
  /// For each value step, where that minimum is looked for. Further out, a fit may have holes. Empty for the bounds.
  std::vector<std::vector<Interval>> control_limits{};
  int attempt = 0;                  ///< The recipe that it was trained by.
  std::optional<BaseValue> base{};  ///< If there is one, the values are what it leaves over.
};

/// A function under a name, with its coordinates unless those are the shared ones.
void put_function(Archive& archive, const std::string& name, const Approximation& function,
                  const std::shared_ptr<const Coordinates>& shared);
std::shared_ptr<const Approximation> get_function(const Archive& archive, const std::string& name, const Ansatz& ansatz,
                                                  const std::shared_ptr<const Coordinates>& shared);

int attempt_in(const Archive& archive);
void put_limits(Archive& archive, const Learned& learned);
void get_limits(const Archive& archive, int controls, Learned& learned);

/// The feedback that fitted value functions give.
class ValueController final : public online::Law {
 public:
  ValueController(std::shared_ptr<const System> system, Learned learned);

  /// @param base  may be null.
  static std::shared_ptr<const ValueController> load(const std::shared_ptr<const System>& system, const Ansatz& ansatz,
                                                     const ControllerMethod* base, const Archive& archive,
                                                     bool takes_minimum);

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;
  Mask is_outside(double t, ConstBlock x) const override;
  std::int64_t parameters() const override;
  void save(Archive& archive) const override;
  std::string write_c(CSource& source, const Slopes& wanted) const override;
  Tree training_record() const override { return learned_.record; }

  /// The same without the control, which may take a search. It leaves u as it is.
  std::shared_ptr<const Controller> value_alone() const;

 private:
  /// The value and its gradient, and the control if that was fitted.
  Lanes fitted(double t, ConstBlock x, Block gradient, Block u) const;
  Lanes guarded(double t, ConstBlock x, Block gradient, Block u) const;
  Lanes blended(double t, ConstBlock x, Block gradient, Block u) const;

  std::shared_ptr<const System> system_;
  Learned learned_;
  bool gives_control_ = true;
};

}  // namespace bellman
