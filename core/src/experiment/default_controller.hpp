#pragma once

#include "bellman/control/controller.hpp"
#include "bellman/control/plugin_host.hpp"

namespace bellman {

/// The controller that defaults.toml names under this key. Null if the problem has none of that kind.
inline std::shared_ptr<const Controller> default_controller(const std::string& key, const Context& context,
                                                            const Controllers& starts = {}) {
  Tree option;
  const NestedPlugin<ControllerMethod> plugin(
      option, context.host->defaults(*context.system).at(key, Tree::Type::table), context);
  plugin.unprepared();  // a library that does not load is an error
  try {
    return plugin.attach()->make(starts);
  } catch (const NumericalError&) {
    return nullptr;
  } catch (const InputError&) {
    return nullptr;
  }
}

}  // namespace bellman
