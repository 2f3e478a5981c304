#include <fmt/format.h>

#include "bellman/base/progress.hpp"
#include "bellman/base/text.hpp"
#include "cli/commands.hpp"
#include "export/c_files.hpp"

namespace bellman {
namespace {

void require_prefix(const std::string& name) {
  constexpr std::size_t kLongest = 50;

  const Place place{"--name " + name};
  if (name.size() > kLongest || !ascii::is_letter(name[0]) || !std::ranges::all_of(name, ascii::is_in_identifier))
    throw InputError(place,
                     "this cannot begin a name in C. Give a letter, and then up to 49 letters, digits or underscores.");
  if (name == "math" || name == "stdio" || name == "stdlib")
    throw InputError(place, "its header would hide that of the C library. Choose another name.");
}

CExport checked_export(const Arguments& arguments, const SavedController& saved, const std::string& name) {
  const bool is_single = arguments.precision == "single";
  try {
    CExport result = export_to_c(saved, name, is_single);
    const double error = result.errors ? std::ranges::max(*result.errors) : 0;
    if (!is_single && error > export_tolerance(false)) {
      throw InputError(
          fmt::format("its code in C differs from `evaluate` by {:.1e}. Check the plugin that wrote it.", error));
    }
    if (error > (is_single ? export_tolerance(true) : 1e-10)) {
      saved.plan.context.progress->warn(fmt::format(
          "the fit magnifies rounding to a relative error of {:.1e}. {}", error,
          is_single ? "Export it in double precision." : "A lower degree or a larger ridge makes it less sensitive."));
    }
    return result;
  } catch (const InputError& error) {
    throw InputError({arguments.file},
                     fmt::format("the controller '{}' cannot be exported: {}", saved.name, error.what()));
  }
}

}  // namespace

int export_command(const Arguments& arguments) {
  if (arguments.format != "c") throw InputError({"--format " + arguments.format}, "there is no such format. Give c.");
  if (arguments.precision != "double" && arguments.precision != "single")
    throw InputError({"--precision " + arguments.precision}, "there is no such precision. Give double or single.");
  const std::string name = arguments.name.empty() ? "controller" : arguments.name;
  require_prefix(name);

  const SavedController saved = read_controller(arguments.file, arguments.environment());
  const CExport result = checked_export(arguments, saved, name);
  std::vector<std::string> files;
  for (const auto& [file, bytes] : result.files) files.push_back(file);
  RunFolder folder(arguments.out, files);
  folder.write(result.files);

  for (const std::string& file : files) fmt::print("{}\n", (folder.path() / file).string());
  if (result.errors) {
    const auto [value, gradient, control] = *result.errors;
    fmt::print("largest relative error in {} precision at {} points: value {:.1e}, gradient {:.1e}, control {:.1e}\n",
               arguments.precision, result.points, value, gradient, control);
  } else {
    saved.plan.context.progress->warn(
        fmt::format("no C compiler could check the code here. Build and run {} to measure its error.", files.back()));
  }
  return 0;
}

}  // namespace bellman
