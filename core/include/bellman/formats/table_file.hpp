#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "bellman/base/batch.hpp"
#include "bellman/base/matrix.hpp"

namespace bellman {

/// Whether the only variable of a .mat file, which has this name, may be taken for one of another name. Null allows it.
using StandInRule = std::function<bool(const std::string& name)>;

/// Reads a table of finite numbers from a text file, a .npy file or a .mat file.
/// @throws InputError with the line and the cause.
Matrix read_matrix(const std::filesystem::path& file);
/// @param name  of the variable to take from a .mat file.
/// @param remark  receives what the user should know of how it was read, if anything.
Matrix read_matrix(const std::filesystem::path& file, const std::string& name, std::string& remark,
                   const StandInRule& may_stand_in = {});

/// Reads one state per row. If a header names the states, the columns are matched by name.
/// @throws InputError with the line and the cause.
Batch read_states(const std::filesystem::path& file, const std::vector<std::string>& names);

/// The columns with these names, which a header must have, as those of a matrix. A .mat file has a vector for each,
/// or one matrix with the columns in this order.
/// @throws InputError with the line and the cause.
Matrix read_columns(const std::filesystem::path& file, const std::vector<std::string>& names,
                    const StandInRule& may_stand_in = {});

class TableRows;

/// The same states a part at a time, in bounded memory.
class StateReader {
 public:
  /// Checks the whole file.
  /// @param defaults  of the last states, whose columns may then be absent.
  /// @throws InputError with the line and the cause.
  StateReader(const std::filesystem::path& file, const std::vector<std::string>& names,
              const std::vector<double>& defaults = {});
  ~StateReader();
  StateReader(const StateReader&) = delete;
  StateReader& operator=(const StateReader&) = delete;

  int count() const;
  /// For the user: the lines and columns that are passed over, and any guess. Empty if there are none.
  std::string remark() const;
  /// The next `most` states, or those that are left.
  Batch next(int most);

 private:
  std::filesystem::path file_;
  std::unique_ptr<TableRows> table_;
  std::vector<double> absent_;
  int done_ = 0;
};

}  // namespace bellman
