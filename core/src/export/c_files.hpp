#pragma once

#include "export/toolchain.hpp"
#include "study/controller_file.hpp"

namespace bellman {

struct CExport {
  NamedFiles files;  ///< NAME.h, NAME.c, NAME_example.c and NAME_check.c.
  /// None on a machine without a C compiler.
  std::optional<CheckErrors> errors;
  /// What the header says of its errors and its size.
  std::vector<std::string> measurements;
};

/// @param name  an identifier of C.
/// @throws InputError with the reason if the controller cannot be exported.
CExport export_to_c(const SavedController& saved, const std::string& name, bool is_single);

/// A CMakeLists.txt for all the exports in a folder.
std::string cmake_file_of_exports();

/// The problem that a controller was made for, as lines of a comment in C.
std::string record_of(const SavedController& saved);

/// Beyond this, rounding does not explain an error at a point, and the check program fails.
inline double export_tolerance(bool is_single) { return is_single ? 1e-2 : 1e-7; }
/// Likewise for the cost of a closed loop, and for its excess. A law that switches may do so a step later, by rounding.
inline double loop_tolerance(const Model& model) {
  return model.control_set().has_choices() || model.has_free_time() ? 3e-2 : 1e-3;
}

/// The program that compares exported code with what the controller gives here.
struct CheckProgram {
  std::string text;
  int points = 0;  ///< None for a planner, whose solves end within a tolerance.
  int runs = 0;
  std::string why_no_runs;
};

CheckProgram check_program(const SavedController& saved, const std::string& name, bool is_single, bool is_planner);

}  // namespace bellman
