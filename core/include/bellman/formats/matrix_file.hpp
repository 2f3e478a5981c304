#pragma once

#include "bellman/base/archive.hpp"
#include "bellman/base/sparse.hpp"
#include "bellman/base/tree.hpp"
#include "bellman/formats/table_file.hpp"

/// Matrices that an experiment names as  { file = "...", name = "..." }.  Such a table holds its numbers as Tree::data.
namespace bellman::fem {

/// Reads Matrix Market, SciPy's or NumPy's .npz, and all that read_matrix does, without filling in any zeros.
/// @param name  of the variable to take from a file with several. A file with one need not call it so, unless
/// `is_demanded`.
/// @throws InputError with the place and the cause.
SparseMatrix read_sparse(const std::filesystem::path& file, const std::string& name, bool is_demanded,
                         std::string& remark, const StandInRule& may_stand_in = {});

/// Gives such a table its numbers, unless it has them. Its path is relative to the file that it stands in.
void load_matrix(Tree& table, const StandInRule& may_stand_in = {});

/// The table of a matrix that has a file. Its `checksum` tells other numbers under the same name apart.
Tree table_of(std::shared_ptr<const SparseMatrix> matrix);

/// Puts the numbers of all such tables into an archive, and takes them from there.
void store_matrices(const Tree& tree, Archive& archive);
/// @throws InputError if the archive is damaged.
void restore_matrices(Tree& tree, const Archive& archive);

}  // namespace bellman::fem
