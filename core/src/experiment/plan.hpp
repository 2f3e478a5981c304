#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "bellman/control/controller.hpp"
#include "bellman/control/disturbance.hpp"
#include "bellman/control/rig.hpp"
#include "bellman/model/sampler.hpp"
#include "host/plugin_library.hpp"

namespace bellman {

struct ControllerPlan {
  std::string name;
  std::shared_ptr<const ControllerMethod> method;
  std::string culprit = "the controller";  ///< Who to name if it throws.
  bool calls_scripts = false;              ///< Whether one of its plugins is in Python.
};

struct TestPlan {
  std::string name;
  std::shared_ptr<const Sampler> sampler;
  Random stream;  ///< Of its states.
  Disturbance disturbance;
};

inline constexpr int kValidationStates = 32;

/// An experiment that has passed every check.
struct Plan {
  Context context;
  std::vector<ControllerPlan> controllers;  ///< In the file's order.
  std::vector<TestPlan> tests;
  std::shared_ptr<const Sampler> validation;  ///< Of the states on which a controller is recommended.
  Tree left_out = Tree::table();              ///< Why each default controller that does not suit the problem is absent.
  Tree resolved;                              ///< The experiment with every default filled in.
  std::shared_ptr<const PluginLibrary> library;
  std::vector<std::string> faults;  ///< Of plugins that threw while they were prepared. Their controllers will fail.
  Tree meant_for = Tree::table();   ///< The sampler's table in the first test that is random. Empty if none is.
  Tree units = Tree::table();       ///< Of the states and controls that have one.
  std::vector<std::string> remarks{};
  std::string blind_spot{};  ///< The cause, if no solve can see how a control acts.
  /// The way back to the default controllers, as the start of a sentence. Empty if it has those.
  std::string way_to_defaults{};
  std::shared_ptr<const online::Rig> rig{};  ///< Null if a loop is its law alone.

  bool is_estimated() const { return rig && rig->estimator() != nullptr; }

  /// That of the controllers. All else follows context.seed.
  const Tree& training_seed() const {
    return *resolved.find(resolved.find("training_seed") != nullptr ? "training_seed" : "seed");
  }
  const System& system() const { return *context.system; }
  /// Other states of the first test's kind, undisturbed.
  TestPlan validation_set() const;
  int validation_count() const;
  const ControllerPlan* find(const std::string& name) const;
  std::vector<std::string> controller_names() const;

  /// The named controllers and all that they build on, each after those that it needs.
  std::vector<const ControllerPlan*> training_order(const std::vector<std::string>& names) const;
  /// Drops the controllers that training_order leaves out.
  /// @throws InputError for an unknown name.
  void keep_only(const std::vector<std::string>& names);
};

/// What a plan is made with, beside the experiment itself.
struct Environment {
  std::shared_ptr<Workers> workers;
  std::shared_ptr<Progress> progress;
  std::filesystem::path folder{};  ///< What the experiment's paths are relative to.
  std::vector<std::filesystem::path> plugin_folders{};
  std::vector<std::string> levels = cpu_levels();
  /// For a benchmark: a controller that does not suit the problem is left out, and one that has no optimum gets one.
  bool adapts_controllers = false;
};

/// Checks the whole experiment and loads its plugins. It trains nothing.
/// @throws InputError with the place, the cause and the fix.
/// @param given  controllers from elsewhere. They stand before the experiment's own, and in for the default
/// ones, but for the optimum.
Plan make_plan(const Tree& experiment, const Environment& environment, const std::vector<ControllerPlan>& given = {});

/// The same for the part of an experiment that a controller file holds. Such a plan can only load.
Plan make_saved_plan(const Tree& experiment, const Environment& environment, int format, const Archive& reduction);

}  // namespace bellman
