#pragma once

#include <array>
#include <optional>
#include <string>

#include "formats/run_folder.hpp"
#include "study/controller_file.hpp"

namespace bellman {

/// The largest errors of exported code in the value, the gradient and the control. Each is relative to the size of
/// that result, or to its median over all the points if that is larger.
using ExportErrors = std::array<double, 3>;

/// Beyond this, rounding does not explain an error, and the check program fails.
inline double export_tolerance(bool is_single) { return is_single ? 1e-2 : 1e-7; }

struct CExport {
  NamedFiles files;
  int points = 0;                      ///< At which the check program compares.
  std::optional<ExportErrors> errors;  ///< None on a machine without a C compiler.
};

/// NAME.h, NAME.c, NAME_example.c and NAME_check.c.
/// @param name  an identifier of C.
/// @throws InputError with the reason if the controller cannot be exported.
CExport export_to_c(const SavedController& saved, const std::string& name, bool is_single);

/// The program that compares exported code with what the controller gives here.
std::string check_program(const SavedController& saved, const std::string& name, bool is_single, int points);
/// Builds and runs it in a temporary folder, with the first of cc, gcc and clang that there is.
std::optional<ExportErrors> run_check(const NamedFiles& files, const std::string& name);

}  // namespace bellman
