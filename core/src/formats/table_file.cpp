#include "bellman/formats/table_file.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <climits>
#include <cmath>

#include "bellman/base/errors.hpp"
#include "bellman/base/machine.hpp"
#include "bellman/base/text.hpp"
#include "formats/mat_table.hpp"
#include "formats/npy.hpp"
#include "formats/text_table.hpp"

namespace bellman {
namespace {

constexpr std::uintmax_t kSizeLimit = 2048U << 20U;
constexpr std::int64_t kMostArrayColumns = 1 << 20;
constexpr std::int64_t kNumbersAtOnce = 1 << 19;

std::int64_t rows_at_once(const TableRows& table) { return std::max<std::int64_t>(1, kNumbersAtOnce / table.columns); }

class ArrayTable final : public TableRows {
 public:
  explicit ArrayTable(InputFile file, bool is_column) : file_(std::move(file)) {
    try {
      layout_ = read_npy_layout(file_.read(0, kLongestNpyHeader), file_.size());
    } catch (const InputError& error) {
      refuse(error.what());
    }
    std::vector<std::int64_t> shape = layout_.shape;
    if (shape.size() == 1) shape.insert(is_column ? shape.end() : shape.begin(), 1);
    if (shape.size() != 2 || shape[0] == 0 || shape[1] == 0) {
      refuse("the array is empty, or has neither one nor two axes. Save rows of numbers.");
    }
    rows = shape[0];
    columns = shape[1];
    if (columns > kMostArrayColumns || rows > INT_MAX / 2) {
      refuse(fmt::format("it has {} rows and {} columns, and the limits are {} and {}. Is it transposed?", rows,
                         columns, INT_MAX / 2, kMostArrayColumns));
    }
    for (std::int64_t first = 0; first < rows; first += rows_at_once(*this)) {
      read(first, std::min(rows_at_once(*this), rows - first));
    }
  }

  std::vector<double> next(std::int64_t count) override {
    done_ += count;
    return read(done_ - count, count);
  }

 private:
  [[noreturn]] void refuse(const std::string& message) const { throw InputError({file_.name()}, message); }

  std::vector<double> read(std::int64_t first, std::int64_t count) const {
    std::vector<double> numbers(count * columns);
    // The rows lie in one run of bytes, or in one for each column.
    const std::int64_t runs = layout_.is_column_major ? columns : 1;
    const std::int64_t length = count * columns / runs;
    for (std::int64_t run = 0; run < runs; ++run) {
      const std::int64_t start = layout_.is_column_major ? run * rows + first : first * columns;
      const std::string bytes = file_.read(layout_.start + start * layout_.item_size, length * layout_.item_size);
      for (std::int64_t i = 0; i < length; ++i) numbers[i * runs + run] = layout_.item(bytes, i);
    }
    const auto bad = std::ranges::find_if(numbers, [](double value) { return !std::isfinite(value); });
    if (bad != numbers.end()) {
      const std::ptrdiff_t index = bad - numbers.begin();
      refuse(fmt::format("entry [{}, {}] is {}. Correct it, or delete the row.", first + index / columns,
                         index % columns, *bad));
    }
    return numbers;
  }

  InputFile file_;
  NpyLayout layout_;
  std::int64_t done_ = 0;
};

std::unique_ptr<TableRows> open_table(InputFile file, const std::string& variable,
                                      const std::vector<std::string>& states, const StandInRule& may_stand_in = {}) {
  const std::string start = file.read(0, 8);
  if (is_npy(start)) return std::make_unique<ArrayTable>(std::move(file), states.size() == 1);
  if (is_mat_file(file)) return open_mat_table(file, variable, states, may_stand_in);
  if (start.starts_with("PK\x03\x04") || start.starts_with("\xD0\xCF\x11\xE0")) {
    throw InputError({file.name()},
                     "this is a workbook or an archive, not a text file. Save the table as CSV or .npy.");
  }
  return open_text_table(std::move(file), states);
}

std::unique_ptr<TableRows> open_states(const InputFile& file, const std::vector<std::string>& names) {
  std::unique_ptr<TableRows> table = open_table(file, "states", names);
  const std::int64_t width = std::ssize(names);
  if (table->columns == width) return table;
  const char* fix = "Write one state per row, and nothing else.";
  if (table->columns > width && table->first_line > 0) {
    fix = "Write one state per row. Further columns need a header that names every state.";
  }
  if (table->rows == width) fix = "The table looks transposed: write one state per row.";
  const std::string listed = width <= 12 ? fmt::format(" They are {}.", fmt::join(names, ", ")) : "";
  throw InputError(
      {file.name(), table->first_line},
      fmt::format("a row has {} numbers, and the problem has {} states.{} {}", table->columns, width, listed, fix));
}

/// Each names the file.
std::string remarks_of(const TableRows& table, const std::filesystem::path& file) {
  std::string text;
  for (const std::string& remark : table.remarks)
    text += fmt::format("{}{}: {}", text.empty() ? "" : "\n", file.string(), remark);
  return text;
}

}  // namespace

void require_room_for(const std::string& file, double numbers) {
  if (8 * numbers <= memory_limit() / 4) return;
  throw InputError({file}, fmt::format("its {:.0f} numbers need more than a quarter of this machine's {:.3g} GB of "
                                       "memory. Use a smaller table.",
                                       numbers, memory_limit() / 1e9));
}

Matrix read_matrix(const std::filesystem::path& file) {
  std::string remark;
  return read_matrix(file, "", remark);
}

Matrix read_matrix(const std::filesystem::path& file, const std::string& name, std::string& remark,
                   const StandInRule& may_stand_in) {
  const std::unique_ptr<TableRows> table = open_table({file, kSizeLimit}, name, {}, may_stand_in);
  require_room_for(file, static_cast<double>(table->rows * table->columns));
  remark = remarks_of(*table, file);
  const std::vector<double> numbers = table->next(table->rows);
  return Eigen::Map<const RowMatrix>(numbers.data(), table->rows, table->columns);
}

Matrix read_columns(const std::filesystem::path& file, const std::vector<std::string>& names,
                    const StandInRule& may_stand_in) {
  InputFile input(file, kSizeLimit);
  const bool is_mat = is_mat_file(input);
  const std::unique_ptr<TableRows> table =
      is_mat ? open_mat_table(input, "", names, may_stand_in) : open_text_columns(std::move(input), names);
  // A single row would be a vector that lacks its fellows.
  if (table->columns != std::ssize(names) || (is_mat && table->rows == 1 && names.size() > 1)) {
    throw InputError({file.string()}, fmt::format("it holds {} x {} numbers. Save a vector for each of '{}', or one "
                                                  "matrix with those columns.",
                                                  table->rows, table->columns, fmt::join(names, "', '")));
  }
  require_room_for(file, static_cast<double>(table->rows * table->columns));
  const std::vector<double> numbers = table->next(table->rows);
  return Eigen::Map<const RowMatrix>(numbers.data(), table->rows, table->columns);
}

StateReader::StateReader(const std::filesystem::path& file, const std::vector<std::string>& names,
                         const std::vector<double>& defaults)
    : file_(file) {
  const InputFile input(file, kSizeLimit);
  const std::vector<std::string> needed(names.begin(), names.end() - std::ssize(defaults));
  try {
    table_ = open_states(input, names);
  } catch (const InputError&) {
    if (defaults.empty()) throw;
    table_ = open_states(input, needed);
    // Such a column is there, and something is wrong with it or with its fellows.
    if (ascii::lower_case(remark()).find("'previous") != std::string::npos) throw;
    absent_ = defaults;
  }
}

StateReader::~StateReader() = default;

int StateReader::count() const { return static_cast<int>(table_->rows); }

std::string StateReader::remark() const { return remarks_of(*table_, file_); }

Batch StateReader::next(int most) {
  const int rows = std::min(most, count() - done_);
  const auto width = static_cast<int>(table_->columns);
  require_room_for(file_, 1.0 * rows * width);
  Batch states(rows, width + static_cast<int>(absent_.size()));
  for (int b = 0; b < states.blocks(); ++b) std::ranges::copy(absent_, states.block(b).begin() + width);
  for (int row = 0; row < rows;) {
    const std::vector<double> numbers = table_->next(std::min<std::int64_t>(rows_at_once(*table_), rows - row));
    for (std::size_t at = 0; at < numbers.size(); ++row) {
      for (int i = 0; i < width; ++i) states.at(row, i) = numbers[at++];
    }
  }
  states.pad();
  done_ += rows;
  return states;
}

Batch read_states(const std::filesystem::path& file, const std::vector<std::string>& names) {
  StateReader reader(file, names);
  return reader.next(reader.count());
}

}  // namespace bellman
