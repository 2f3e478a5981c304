#include "host/fitting_pairs.hpp"

namespace bellman {

std::vector<std::string> partners_of(const PluginEntry& entry, const PluginLibrary& library) {
  const bool is_ansatz = entry.kind == Kind::ansatz;
  if (!is_ansatz && entry.kind != Kind::regressor) return {};
  std::vector<std::string> names = library.names(is_ansatz ? Kind::regressor : Kind::ansatz);
  std::erase_if(names, [&](const std::string& other) {
    return !fits(*library.create<Ansatz>(is_ansatz ? entry.name : other),
                 *library.create<Regressor>(is_ansatz ? other : entry.name));
  });
  return names;
}

}  // namespace bellman
