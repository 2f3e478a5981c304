#include "bellman/formats/matrix_file.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>

#include "bellman/base/machine.hpp"
#include "bellman/base/random.hpp"
#include "bellman/base/text.hpp"
#include "formats/bytes.hpp"
#include "formats/mat_table.hpp"
#include "formats/matrix_market.hpp"
#include "formats/npz_matrix.hpp"

namespace bellman::fem {
namespace {

SparseMatrix read_any_format(const std::filesystem::path& file, const std::string& name, bool is_demanded,
                             std::string& remark, const StandInRule& may_stand_in) {
  const auto limit = static_cast<std::uintmax_t>(memory_limit() / 4);
  if (std::error_code error; !is_regular_file(file, error))
    return SparseMatrix::of(read_matrix(file, name, remark, may_stand_in));
  const InputFile input(file, limit);
  if (is_mat_file(input)) return read_mat_matrix(input, name, is_demanded, remark, may_stand_in);
  if (input.read(0, 4) == "PK\x03\x04") {
    const std::string bytes = read_bytes(file, limit);
    try {
      return read_npz_matrix(decode_zip(bytes), name, is_demanded);
    } catch (const InputError& error) {
      throw InputError({file.string()}, error.what());
    }
  }
  if (is_demanded) throw InputError({file.string()}, "it holds one matrix, which has no name. Remove the name.");
  if (ascii::lower_case(input.read(0, 20)).find("%%matrixmarket") != std::string::npos)
    return read_matrix_market(decode_text(read_bytes(file, limit), file), file.string());
  if (file.extension() == ".mtx")
    throw InputError({file.string(), 1}, "Matrix Market begins with %%MatrixMarket. Add that line.");
  return SparseMatrix::of(read_matrix(file, name, remark, may_stand_in));
}

/// It does not depend on the order of the entries.
std::string checksum_of(const SparseMatrix& matrix) {
  const Random sizes = Random(matrix.rows()).fork(matrix.columns);
  const auto bits = [](Random random) { return static_cast<std::uint64_t>(random.uniform() * 0x1p53); };
  std::uint64_t sum = bits(sizes);
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int e = matrix.starts[i]; e < matrix.starts[i + 1]; ++e)
      sum += bits(sizes.fork(i).fork(matrix.places[e]).fork(std::bit_cast<std::uint64_t>(matrix.values[e])));
  }
  return fmt::format("{:016x}", sum);
}

}  // namespace

SparseMatrix read_sparse(const std::filesystem::path& file, const std::string& name, bool is_demanded,
                         std::string& remark, const StandInRule& may_stand_in) {
  SparseMatrix matrix = read_any_format(file, name, is_demanded, remark, may_stand_in);
  if (matrix.empty() || matrix.columns == 0)
    throw InputError({file.string()}, "the matrix is empty. Save one with entries.");
  if (!std::ranges::all_of(matrix.values, [](double value) { return std::isfinite(value); }))
    throw InputError({file.string()}, "it holds a number that is not finite. Correct it.");
  matrix.file = absolute(file).lexically_normal().string();
  matrix.name = is_demanded ? name : "";
  return matrix;
}

void load_matrix(Tree& table, const StandInRule& may_stand_in) {
  for (const Tree& entry : table.items) {
    if (entry.is(Tree::Type::text) && (entry.key == "file" || entry.key == "name" || entry.key == "checksum")) continue;
    throw InputError(
        entry.key_place,
        fmt::format("{} must read {{ file = \"A.mtx\" }}, perhaps with name = \"A\". Correct or remove '{}'.",
                    table.key, entry.key));
  }
  const Tree* const file = table.find("file");
  const Tree* const name = table.find("name");
  if (file == nullptr) throw InputError(table.place, fmt::format("{} names no file. Add file = \"A.mtx\".", table.key));
  if (table.data && table.data->file == file->text && table.data->name == (name != nullptr ? name->text : "")) return;
  std::error_code error;
  const std::filesystem::path beside =
      std::filesystem::is_regular_file(file->place.file, error) ? file->place.file : "";
  const std::filesystem::path path = beside.parent_path() / file->text;
  if (!exists(path, error))
    throw InputError(file->place,
                     fmt::format("there is no file {}. Paths are relative to the experiment file.", path.string()));
  std::string remark;
  const Tree loaded = table_of(std::make_shared<SparseMatrix>(
      read_sparse(path, name != nullptr ? name->text : table.key, name != nullptr, remark, may_stand_in)));
  table.data = loaded.data;
  for (const Tree& entry : loaded.items) table.set(entry.key, entry).place = table.place;
}

Tree table_of(std::shared_ptr<const SparseMatrix> matrix) {
  Tree table = Tree::table();
  table.set("file", matrix->file);
  if (!matrix->name.empty()) table.set("name", matrix->name);
  table.set("checksum", checksum_of(*matrix));
  table.data = std::move(matrix);
  return table;
}

void store_matrices(const Tree& tree, Archive& archive) {
  for (const Tree& item : tree.items) store_matrices(item, archive);
  if (!tree.data) return;
  Archive own;
  own.put_integers("shape", {tree.data->rows(), tree.data->columns});
  own.put_integers("starts", tree.data->starts);
  own.put_integers("columns", tree.data->places);
  own.put("values", {{std::ssize(tree.data->values)}, tree.data->values});
  archive.put_folder(tree.find("checksum")->text, own);
}

void restore_matrices(Tree& tree, const Archive& archive) {
  for (Tree& item : tree.items) restore_matrices(item, archive);
  if (tree.find("checksum") == nullptr || tree.find("file") == nullptr) return;
  const Archive own = archive.get_folder(tree.at("checksum", Tree::Type::text).text);
  const std::vector<int> shape = own.get_integers("shape", 2, 1, static_cast<int>(kMostRows));
  SparseMatrix matrix{.columns = shape[1], .values = own.get("values", {Archive::kAny}).data};
  const auto count = static_cast<int>(matrix.values.size());
  matrix.starts = own.get_integers("starts", shape[0] + 1, 0, count);
  matrix.places = own.get_integers("columns", count, 0, shape[1] - 1);
  if (checksum_of(matrix) != tree.find("checksum")->text)
    throw InputError(fmt::format("the numbers of {} have changed.", tree.key));
  matrix.file = tree.at("file", Tree::Type::text).text;
  if (tree.find("name") != nullptr) matrix.name = tree.at("name", Tree::Type::text).text;
  tree.data = std::make_shared<SparseMatrix>(std::move(matrix));
}

}  // namespace bellman::fem
