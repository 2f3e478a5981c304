#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "bellman/base/options.hpp"

namespace bellman {

/// Rises whenever a header changes in a way that needs plugins to be rebuilt.
inline constexpr int kAbiVersion = 6;

enum class Kind { problem, ansatz, solver, regressor, sampler, controller, optimiser, estimator };

/// The host makes a plugin, fills the variables that `options` binds, calls its `prepare`, and from then on
/// uses it as a constant, from many threads.
class Plugin {
 public:
  virtual ~Plugin() = default;
  virtual void options(Options& /*options*/) {}
};

class ControllerMethod;
class PluginHost;
class Progress;
class Sampler;
class System;
class Workers;
namespace fem {
class Reduction;
}

/// What a method may know of the experiment.
struct Context {
  std::shared_ptr<const System> system;
  std::shared_ptr<Workers> workers;
  std::shared_ptr<Progress> progress;
  std::uint64_t seed = 0;
  /// For a controller: the names of those that stand before it in the file.
  std::vector<std::string> earlier_controllers{};
  /// For a method that has other plugins as its parts.
  std::shared_ptr<const PluginHost> host{};
  Place place{};  ///< Of the method's table.
  std::string problem_name{};
  /// The format of the controller file that the method is read from, or 0. Such a method only has to load.
  int saved_format = 0;
  /// The methods of `earlier_controllers`.
  std::vector<std::shared_ptr<const ControllerMethod>> earlier_methods{};
  /// States that every training is to give extra weight, or null. See `with_extra_samples`.
  std::shared_ptr<const Sampler> extra_samples{};
  /// For an ansatz or a regressor: it is fitted on so many plain inputs. 0 for the states. See learning::InputSpace.
  int inputs = 0;
  /// For a controller: the host only wants a rough yardstick.
  bool may_be_coarse = false;
  /// For a problem on a mesh. A controller's `system` is then the reduced one, and a sampler's the full one.
  std::shared_ptr<const fem::Reduction> reduction{};

  /// For a controller that is a part of another, and builds on none of the experiment's.
  Context on_its_own() const {
    Context alone = *this;
    alone.earlier_controllers.clear();
    alone.earlier_methods.clear();
    return alone;
  }
};

/// Any plugin but a problem.
class Method : public Plugin {
 public:
  void attach(Context context) {
    context_ = std::move(context);
    prepare();
  }

  /// For an ansatz, a solver or a regressor: whether all that it takes from the samples as a whole goes through the
  /// reductions of Workers. If not, it is refused on several MPI ranks.
  virtual bool can_be_spread() const { return false; }

  /// For a controller, a solver or an optimiser: whether it takes any f(t, x, u) and any running cost. If not, it is
  /// refused unless the problem is affine and quadratic.
  virtual bool handles_general_problems() const { return false; }

 protected:
  /// Checks the options against the problem, and settles those left at "auto". It does no heavy work.
  /// @throws OptionError
  virtual void prepare() {}

  const Context& context() const { return context_; }
  const System& system() const { return *context_.system; }
  Workers& workers() const { return *context_.workers; }

 private:
  Context context_;
};

struct PluginEntry {
  Kind kind;
  const char* name;
  const char* help;
  Plugin* (*create)();
};

/// A class's `static constexpr auto help`, if it has one.
template <class T> constexpr const char* help_of() {
  if constexpr (requires { T::help; }) {
    return T::help;
  } else {
    return "";
  }
}

}  // namespace bellman

/// Exports a class as the plugin of its library. The library's file is named after the plugin.
#define BELLMAN_PLUGIN(name, ...)                                                               \
  extern "C" {                                                                                  \
  [[gnu::visibility("default")]] extern const int bellman_abi_version = ::bellman::kAbiVersion; \
  [[gnu::visibility("default")]] extern const ::bellman::PluginEntry bellman_plugin = {         \
      __VA_ARGS__::kind, name, ::bellman::help_of<__VA_ARGS__>(),                               \
      []() -> ::bellman::Plugin* { return std::make_unique<__VA_ARGS__>().release(); }};        \
  }
