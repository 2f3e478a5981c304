#pragma once

#include "bellman/base/sparse.hpp"
#include "formats/zip.hpp"

namespace bellman::fem {

/// What scipy.sparse.save_npz has written, or the array of numpy.savez with this name, or else its only one.
/// @throws InputError with the cause, but without a file name.
SparseMatrix read_npz_matrix(const ZipEntries& entries, const std::string& name, bool is_demanded);

}  // namespace bellman::fem
