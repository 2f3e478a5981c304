#include <filesystem>

#include "bellman/formats/table_file.hpp"
#include "signal.hpp"

namespace bellman::formula {

void read_signal_files(Tree& signals) {
  for (Tree& signal : signals.items) {
    if (signal.find("file") == nullptr) continue;
    const Tree& file = signal.at("file", Tree::Type::text);
    if (signal.find("values") != nullptr || signal.find("times") != nullptr)
      throw InputError(signal.place, "a signal comes from a file, or from times and values. Remove one of them.");
    std::error_code error;
    const std::filesystem::path beside =
        std::filesystem::is_regular_file(file.place.file, error) ? file.place.file : "";
    const auto text_or = [&](const char* key, const std::string& fallback) {
      return signal.find(key) != nullptr ? signal.at(key, Tree::Type::text).text : fallback;
    };
    std::vector<std::string> names{text_or("column", signal.key)};
    if (signal.find("every") == nullptr || signal.find("time") != nullptr) names.push_back(text_or("time", "t"));
    const Matrix columns = read_columns(beside.parent_path() / file.text, names);
    for (const char* key : {"file", "column", "time"}) signal.erase(key);
    if (columns.cols() > 1) signal.set("times", Tree::list_of(columns.col(1))).place = signal.place;
    signal.set("values", Tree::list_of(columns.col(0))).place = signal.place;
  }
}

}  // namespace bellman::formula
