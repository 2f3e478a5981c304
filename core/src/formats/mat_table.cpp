#include "formats/mat_table.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <matio.h>

#include <algorithm>
#include <cstring>
#include <limits>
#include <map>
#include <set>
#include <utility>

#include "bellman/base/errors.hpp"
#include "bellman/base/matrix.hpp"
#include "formats/matrix_market.hpp"
#include "formats/octave_text.hpp"

namespace bellman {
namespace {

using MatVariable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

/// matio tells of damage only through its log.
thread_local bool has_matio_complained = false;

double mat_number(const matvar_t& variable, const void* data, std::size_t index) {
  const auto as = [&]<class T>(T /*type*/) { return static_cast<double>(static_cast<const T*>(data)[index]); };
  switch (variable.data_type) {
    case MAT_T_DOUBLE:
      return as(double{});
    case MAT_T_SINGLE:
      return as(float{});
    case MAT_T_INT8:
      return as(std::int8_t{});
    case MAT_T_UINT8:
      return as(std::uint8_t{});
    case MAT_T_INT16:
      return as(std::int16_t{});
    case MAT_T_UINT16:
      return as(std::uint16_t{});
    case MAT_T_INT32:
      return as(std::int32_t{});
    case MAT_T_UINT32:
      return as(std::uint32_t{});
    case MAT_T_INT64:
      return as(std::int64_t{});
    case MAT_T_UINT64:
      return as(std::uint64_t{});
    default:
      return std::numeric_limits<double>::quiet_NaN();
  }
}

class MatTable final : public TableRows {
 public:
  MatTable(const InputFile& file, const std::string& wanted, const std::vector<std::string>& states,
           const StandInRule& may_stand_in, bool keeps_sparse = false)
      : name_(file.name()), keeps_sparse_(keeps_sparse) {
    is_octave_text(file) ? list_text(file) : list_binary(file);
    const auto is_there = [&](const std::string& name) { return sizes_.contains(name); };
    if (is_there(wanted)) {
      numbers_ = read(wanted);
    } else if (!states.empty() && std::ranges::all_of(states, is_there)) {
      read_columns(states);
    } else {
      const std::string missing =
          wanted.empty() && !states.empty() ? *std::ranges::find_if_not(states, is_there) : wanted;
      read_stand_in(missing, may_stand_in);
      if (states.empty() && !wanted.empty())
        remarks.push_back(
            fmt::format("it has no variable '{}', so its only one, '{:.40}', is read.", wanted, names_[0]));
    }
    // MATLAB's habit is a column for one state, and a row for many values of one.
    if (!states.empty() && numbers_.rows() == std::ssize(states) && (numbers_.cols() == 1 || numbers_.rows() == 1))
      numbers_.transposeInPlace();
    rows = numbers_.rows();
    columns = numbers_.cols();
  }

  std::vector<double> next(std::int64_t count) override {
    done_ += count;
    return {numbers_.data() + (done_ - count) * columns, numbers_.data() + done_ * columns};
  }

  fem::SparseMatrix as_sparse() { return sparse_.empty() ? fem::SparseMatrix::of(numbers_) : std::move(sparse_); }

 private:
  [[noreturn]] void refuse(const std::string& message) const { throw InputError({name_}, message); }

  void require_sound(bool holds) const {
    if (!holds || has_matio_complained) refuse("this .mat file is damaged or cut short. Save it again.");
  }

  void read_stand_in(const std::string& missing, const StandInRule& may_stand_in) {
    if (names_.empty())
      refuse("it holds no numeric matrix. Take the matrix out of any struct, cell or model, and save it by itself.");
    if (names_.size() > 1) {
      refuse(fmt::format("it holds the matrices {:.200}. Call the one to read '{}', or save it alone.",
                         fmt::format("{}", fmt::join(names_, ", ")), missing));
    }
    numbers_ = read(names_[0]);
    if (has_container_) {
      refuse(
          fmt::format("it has no variable '{0}', but '{1:.40}' and a struct, a cell or a model. Take the matrix out of "
                      "that, and save it as '{0}'.",
                      missing, names_[0]));
    }
    if (may_stand_in && !may_stand_in(names_[0])) {
      refuse(
          fmt::format("it has no variable '{0}', and its only one, '{1:.40}', is meant for something else. Save '{0}' "
                      "under that name.",
                      missing, names_[0]));
    }
  }

  /// matio fills what a file of version 5 to 7 lacks with zeros. Each variable there starts with its type and length.
  void require_whole(const InputFile& file) const {
    constexpr std::size_t kVersionAt = 124;
    if (file.read(kVersionAt, 4) != std::string_view("\0\1IM", 4)) return;
    for (std::size_t at = kVersionAt + 4; at != file.size();) {
      require_sound(at + 8 <= file.size());
      std::uint32_t length = 0;
      std::memcpy(&length, file.read(at + 4, 4).data(), 4);
      at += 8 + std::size_t{length};
    }
  }

  void list_text(const InputFile& file) {
    for (OctaveMatrix& variable : read_octave_text(file)) {
      sizes_[names_.emplace_back(variable.name)] = static_cast<double>(variable.numbers.size());
      from_text_[variable.name] = std::move(variable.numbers);
    }
  }

  void list_binary(const InputFile& file) {
    if (!std::filesystem::is_regular_file(name_)) refuse("a .mat file cannot come through a pipe. Name the file.");
    has_matio_complained = false;
    require_whole(file);
    Mat_LogInitFunc("bellman", [](int /*level*/, auto* /*message*/) { has_matio_complained = true; });
    mat_.reset(Mat_Open(name_.c_str(), MAT_ACC_RDONLY));
    require_sound(mat_ != nullptr);
    while (const MatVariable variable{Mat_VarReadNextInfo(mat_.get()), Mat_VarFree}) {
      if (variable->name == nullptr || *variable->name == 0 || variable->dims == nullptr ||
          variable->class_type < MAT_C_SPARSE || variable->class_type > MAT_C_UINT64) {
        has_container_ = has_container_ || variable->class_type != MAT_C_CHAR;
        continue;
      }
      if (variable->class_type == MAT_C_SPARSE) sparse_names_.insert(variable->name);
      double& size = sizes_[names_.emplace_back(variable->name)] = 1;
      for (int axis = 0; axis < variable->rank; ++axis) size *= static_cast<double>(variable->dims[axis]);
    }
    // It complains of an object, which it cannot read.
    has_container_ = std::exchange(has_matio_complained, false) || has_container_;
  }

  RowMatrix read(const std::string& name) {
    RowMatrix matrix = mat_ ? read_binary(name) : from_text_[name];
    if (matrix.size() == 0 && sparse_.empty()) refuse(fmt::format("'{:.40}' is empty. Save a real matrix.", name));
    if (!matrix.allFinite()) refuse(fmt::format("'{:.40}' holds a number that is not finite. Correct it.", name));
    return matrix;
  }

  RowMatrix read_binary(const std::string& name) {
    if (!keeps_sparse_ || !sparse_names_.contains(name)) require_room_for(name_, sizes_[name]);
    const MatVariable variable(Mat_VarRead(mat_.get(), name.c_str()), Mat_VarFree);
    require_sound(variable != nullptr);
    if (variable->rank != 2 || variable->isComplex != 0 || sizes_[name] == 0)
      refuse(fmt::format("'{:.40}' is empty or complex, or has more than two axes. Save a real matrix.", name));
    require_sound(variable->data != nullptr);
    if (variable->class_type == MAT_C_SPARSE) {
      sparse_ = sparse_of(*variable);
      return keeps_sparse_ ? RowMatrix() : RowMatrix(sparse_.dense());
    }
    RowMatrix matrix(variable->dims[0], variable->dims[1]);
    for (Eigen::Index n = 0; n < matrix.size(); ++n)
      matrix(n % matrix.rows(), n / matrix.rows()) = mat_number(*variable, variable->data, n);
    return matrix;
  }

  fem::SparseMatrix sparse_of(const matvar_t& variable) const {
    const auto& sparse = *static_cast<const mat_sparse_t*>(variable.data);
    require_sound(sparse.njc == variable.dims[1] + 1 &&
                  static_cast<double>(std::max(variable.dims[0], variable.dims[1])) <= fem::kMostRows);
    std::vector<fem::SparseMatrix::Entry> entries;
    for (std::size_t column = 0; column < variable.dims[1]; ++column) {
      for (auto n = sparse.jc[column]; n < sparse.jc[column + 1]; ++n) {
        require_sound(n < sparse.nir && n < sparse.ndata && sparse.ir[n] < variable.dims[0]);
        entries.push_back(
            {static_cast<int>(sparse.ir[n]), static_cast<int>(column), mat_number(variable, sparse.data, n)});
      }
    }
    return fem::SparseMatrix::of(static_cast<int>(variable.dims[0]), static_cast<int>(variable.dims[1]),
                                 std::move(entries));
  }

  void read_columns(const std::vector<std::string>& states) {
    require_room_for(name_, sizes_[states[0]] * static_cast<double>(states.size()));
    numbers_.resize(static_cast<Eigen::Index>(sizes_[states[0]]), std::ssize(states));
    for (Eigen::Index i = 0; i < numbers_.cols(); ++i) {
      const RowMatrix values = read(states[i]);
      if (values.size() != numbers_.rows() || std::min(values.rows(), values.cols()) != 1)
        refuse(fmt::format("'{}' is no vector of {} numbers. Give every vector as many.", states[i], numbers_.rows()));
      numbers_.col(i) = values.reshaped();
    }
  }

  std::string name_;
  bool keeps_sparse_;
  std::set<std::string> sparse_names_;
  fem::SparseMatrix sparse_;
  std::unique_ptr<mat_t, decltype(&Mat_Close)> mat_{nullptr, Mat_Close};
  std::map<std::string, RowMatrix> from_text_;
  std::vector<std::string> names_;  // of the numeric variables
  std::map<std::string, double> sizes_;
  bool has_container_ = false;
  RowMatrix numbers_;
  std::int64_t done_ = 0;
};

}  // namespace

bool is_mat_file(const InputFile& file) {
  if (is_octave_text(file)) return true;
  const std::string mark = file.read(124, 4);  // the version and the byte order
  if (mark.size() == 4 && ((mark.ends_with("IM") && mark[0] == 0) || (mark.ends_with("MI") && mark[1] == 0)))
    return true;
  return file.name().ends_with(".mat") && file.read(0, 20).find(std::string(2, '\0')) != std::string::npos;
}

std::unique_ptr<TableRows> open_mat_table(const InputFile& file, const std::string& wanted,
                                          const std::vector<std::string>& states, const StandInRule& may_stand_in) {
  return std::make_unique<MatTable>(file, wanted, states, may_stand_in);
}

fem::SparseMatrix read_mat_matrix(const InputFile& file, const std::string& wanted, bool is_demanded,
                                  std::string& remark, const StandInRule& may_stand_in) {
  const StandInRule refuses = [&](const std::string& name) -> bool {
    throw InputError({file.name()},
                     fmt::format("it has no variable '{}', only '{:.40}'. Correct the name.", wanted, name));
  };
  MatTable table(file, wanted, {}, is_demanded ? refuses : may_stand_in, true);
  if (!table.remarks.empty()) remark = fmt::format("{}: {}", file.name(), table.remarks[0]);
  return table.as_sparse();
}

}  // namespace bellman
