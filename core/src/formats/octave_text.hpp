#pragma once

#include <string>
#include <vector>

#include "bellman/base/matrix.hpp"
#include "formats/input_file.hpp"

/// What Octave's `save` writes unless it is told otherwise.
namespace bellman {

bool is_octave_text(const InputFile& file);

struct OctaveMatrix {
  std::string name;
  RowMatrix numbers;
};

/// The real scalars, ranges and matrices: full, diagonal or sparse. Texts are passed over.
/// @throws InputError with the line, also for a variable of any other type.
std::vector<OctaveMatrix> read_octave_text(const InputFile& file);

}  // namespace bellman
