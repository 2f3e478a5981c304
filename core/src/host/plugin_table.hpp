#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>

#include "bellman/base/blame.hpp"
#include "bellman/model/system.hpp"
#include "host/option_values.hpp"
#include "host/plant_options.hpp"
#include "host/plugin_library.hpp"

namespace bellman {

/// A table that names a plugin and sets its options. A bare name stands for a table without options.
class PluginTable {
 public:
  /// @param fallback  stands in, under the table's own options, if the table names no plugin.
  explicit PluginTable(const Tree& table, const Tree* fallback = nullptr);

  const std::string& name() const { return name_.text; }
  const Place& place() const { return name_.place; }
  /// Where an option stands, or the plugin's name if it is left at its default.
  const Place& place_of(const std::string& option) const;

  /// With the key `plugin`, and the fallback's options.
  Tree completed() const;

  /// Makes the plugin and fills its options.
  template <class Interface>
  std::unique_ptr<Interface> create(const PluginLibrary& library, const std::filesystem::path& folder,
                                    Progress& progress) {
    return std::unique_ptr<Interface>(
        static_cast<Interface*>(create(Interface::kind, library, folder, progress).release()));
  }
  std::unique_ptr<Plugin> create(Kind kind, const PluginLibrary& library, const std::filesystem::path& folder,
                                 Progress& progress);

  /// Makes a problem, and poses it with all that the table says of its plant.
  Model model(const PluginLibrary& library, const std::filesystem::path& folder, Progress& progress,
              bool is_explored = true) {
    return Model(create<ProblemDefinition>(library, folder, progress), is_explored,
                 [&](Setup& setup) { host_->write_to(setup); });
  }

  /// Makes a method, fills its options and prepares it.
  template <class Interface>
  std::shared_ptr<const Interface> attach(const PluginLibrary& library, const std::filesystem::path& folder,
                                          const Context& context) {
    return std::static_pointer_cast<const Interface>(attach(Interface::kind, library, folder, context));
  }
  std::shared_ptr<const Method> attach(Kind kind, const PluginLibrary& library, const std::filesystem::path& folder,
                                       Context context);

  /// Runs `action`, and gives any OptionError its place.
  template <class Action> auto placing_errors(const Action& action) const {
    try {
      return action();
    } catch (const UnsuitedError& error) {
      throw error.at(place());
    } catch (const OptionError& error) {
      throw InputError(place_of(error.option()), error.what());
    }
  }

  /// Of a problem. Null if it has none.
  const Tree& units() const { return host_->units; }
  bool has_sampling_time() const { return host_->sampling_time.has_value(); }
  /// Whether the host has given a problem this option, which the plugin then knows nothing of.
  bool is_host_option(const std::string& name) const;

  /// The table with every default filled in. The plugin must still be alive.
  Tree resolved() const;

 private:
  Tree name_;
  Tree entries_;
  Options options_;
  std::shared_ptr<PlantOptions> host_ = std::make_shared<PlantOptions>();
};

/// @throws InputError if the value is not a table.
void require_table(const Tree& value);
/// @throws InputError for the first key of the table that is not known.
void require_known_keys(const Tree& table, const std::vector<std::string>& known, const std::string& owner);

}  // namespace bellman
