#pragma once

#include <memory>
#include <string>
#include <vector>

#include "bellman/base/plugin.hpp"

namespace bellman {

/// What a method may ask of the program that loaded it. With this, a plugin has other plugins as its parts.
class PluginHost {
 public:
  virtual ~PluginHost() = default;

  /// The entries of plugins/defaults.toml that hold for this system.
  virtual Tree defaults(const System& system) const = 0;

  virtual std::vector<std::string> names(Kind kind) const = 0;
  /// A plugin with no option read, and not prepared. It can say what it is able to do.
  virtual std::unique_ptr<Plugin> create(Kind kind, const Tree& name) const = 0;

  /// A table with the key `plugin`, from a table or a bare name.
  /// @param fallback  stands in, under the table's own options, if that names no plugin.
  virtual Tree complete(const Tree& given, const Tree& fallback) const = 0;
  /// Makes the method of such a table, fills its options, and prepares it.
  /// @param resolved  receives the table with every default filled in.
  /// @throws InputError with the place.
  virtual std::shared_ptr<const Method> attach(Kind kind, const Tree& table, const Context& context,
                                               Tree& resolved) const = 0;
};

/// A plugin that an option of another plugin names. That option is a Tree, which is null if the file leaves it out.
template <class Interface> class NestedPlugin {
 public:
  NestedPlugin(Tree& option, const Tree& fallback, const Context& context) : option_(option), context_(context) {
    Tree absent = Tree::table();
    absent.place = context.place;
    table_ = context.host->complete(option.is(Tree::Type::null) ? absent : option, fallback);
  }

  const std::string& name() const { return table_.find("plugin")->text; }
  const Place& place() const { return table_.find("plugin")->place; }
  /// Where an option stands, or the plugin's name if it is left at its default.
  const Place& place_of(const std::string& option) const {
    return table_.find(option) != nullptr ? table_.find(option)->place : place();
  }

  std::unique_ptr<const Interface> unprepared() const { return unprepared(*table_.find("plugin"), context_); }
  static std::unique_ptr<const Interface> unprepared(const Tree& name, const Context& context) {
    return std::unique_ptr<Interface>(static_cast<Interface*>(context.host->create(Interface::kind, name).release()));
  }

  /// Also fills the option with every default.
  std::shared_ptr<const Interface> attach() const {
    return std::static_pointer_cast<const Interface>(context_.host->attach(Interface::kind, table_, context_, option_));
  }

 private:
  Tree& option_;
  Context context_;
  Tree table_;
};

}  // namespace bellman
