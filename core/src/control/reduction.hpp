#pragma once

#include "bellman/control/controller.hpp"
#include "bellman/model/mesh.hpp"
#include "bellman/model/sampler.hpp"

namespace bellman::fem {

/// The small model that stands in for a problem on a mesh while its controllers train and plan.
class Reduction {
 public:
  /// @param samples  typical reduced states, in columns.
  Reduction(std::shared_ptr<const System> model, Projection projection, const Matrix& samples, int least_substeps);
  /// @throws InputError if the archive is damaged.
  Reduction(std::shared_ptr<const System> model, const Archive& archive);
  void save(Archive& archive) const;

  /// a = test' (x - centre).
  void project(ConstBlock x, Block a) const;
  ConstBlock projected(ConstBlock x, Scratch& scratch) const {
    const Block a = scratch.take(reduced->states());
    project(x, a);
    return a;
  }

  std::shared_ptr<const System> full;
  std::shared_ptr<const System> reduced;
  Matrix test;        ///< states x reduced states.
  Vector offset;      ///< test' centre.
  double gap = kNan;  ///< The largest, of its optimal controls on the full model, against the next larger model's.
  double seconds = 0;

 private:
  Model reduced_model() const;

  Matrix domain_;  // a row for each reduced state
  Archive equations_;
};

/// A method that was prepared on the reduced model, whose controllers take the full state. An optimum goes on to solve
/// on the full model.
std::shared_ptr<const ControllerMethod> on_full_model(std::shared_ptr<const ControllerMethod> method,
                                                      std::shared_ptr<const Reduction> reduction);

/// A sampler that was prepared on the full model, for a method that trains on the reduced one.
std::shared_ptr<const Sampler> on_reduced_model(std::shared_ptr<const Sampler> sampler, const Context& context);

/// The same with the system that its controllers train on.
inline Context for_training(Context context) {
  if (context.reduction && context.system->setup().mesh) context.system = context.reduction->reduced;
  return context;
}

}  // namespace bellman::fem
