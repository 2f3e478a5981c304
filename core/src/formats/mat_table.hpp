#pragma once

#include <memory>
#include <string>
#include <vector>

#include "bellman/base/sparse.hpp"
#include "bellman/formats/table_file.hpp"
#include "formats/input_file.hpp"
#include "formats/table_rows.hpp"

namespace bellman {

/// Whether it is a binary file of MATLAB, or a text file of Octave. Those of version 4 show that only by their ending.
bool is_mat_file(const InputFile& file);

/// Reads the variable called `wanted`, else a vector for each of the `states`, else the only numeric variable, unless a
/// struct, a cell or a model beside it may hold what is meant.
/// @throws InputError with the cause.
std::unique_ptr<TableRows> open_mat_table(const InputFile& file, const std::string& wanted,
                                          const std::vector<std::string>& states, const StandInRule& may_stand_in);

/// The same for one matrix, without filling in the zeros of a sparse one.
/// @param is_demanded  whether no other variable will do.
fem::SparseMatrix read_mat_matrix(const InputFile& file, const std::string& wanted, bool is_demanded,
                                  std::string& remark, const StandInRule& may_stand_in);

}  // namespace bellman
