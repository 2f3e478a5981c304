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

}  // namespace bellman
