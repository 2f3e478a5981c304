#include <algorithm>
#include <filesystem>

#include "bellman/formats/table_file.hpp"
#include "signal.hpp"

namespace bellman::formula {

namespace {

/// The only variable of a .mat file is not this signal's if it is named for another, or for the time, or if another
/// signal is in the same file.
bool may_stand_for_signal(const Tree& signal, const std::string& variable, const Tree& signals) {
  if (const Tree* const column = signal.find("column")) return variable == column->text;
  if (variable == signal.key) return true;
  return variable != "t" && variable != "time" && std::ranges::none_of(signals.items, [&](const Tree& other) {
           const Tree* const file = other.find("file");
           return other.key != signal.key &&
                  (other.key == variable || (file != nullptr && file->text == signal.find("file")->text));
         });
}

}  // namespace

void read_signal_files(Tree& signals) {
  const Tree given = signals;
  for (Tree& signal : signals.items) {
    if (signal.find("file") == nullptr) continue;
    const Tree& file = signal.at("file", Tree::Type::text);
    if (signal.find("values") != nullptr || signal.find("times") != nullptr)
      throw InputError(signal.place, "a signal comes from a file, or from times and values. Remove one of them.");
    const auto text_or = [&](const char* key, const std::string& fallback) {
      return signal.find(key) != nullptr ? signal.at(key, Tree::Type::text).text : fallback;
    };
    std::vector<std::string> names{text_or("column", signal.key)};
    if (signal.find("every") == nullptr || signal.find("time") != nullptr)
      names.insert(names.begin(), text_or("time", "t"));
    const Matrix columns = read_columns(path_in(file), names, [&](const std::string& variable) {
      return may_stand_for_signal(signal, variable, given);
    });
    for (const char* key : {"file", "column", "time"}) signal.erase(key);
    if (columns.cols() > 1) signal.set("times", Tree::list_of(columns.col(0))).place = signal.place;
    signal.set("values", Tree::list_of(columns.col(columns.cols() - 1))).place = signal.place;
  }
}

}  // namespace bellman::formula
