#include "formats/zip.hpp"

#include <fmt/format.h>
#include <zip.h>

#include <array>
#include <memory>

#include "bellman/base/errors.hpp"
#include "bellman/base/machine.hpp"

namespace bellman {
namespace {

using Source = std::unique_ptr<zip_source_t, decltype(&zip_source_free)>;
using Zip = std::unique_ptr<zip_t, decltype(&zip_discard)>;

/// The archive takes a reference of its own to the source.
Zip open_zip(const Source& source, int flags) {
  zip_t* const zip = source ? zip_open_from_source(source.get(), flags, nullptr) : nullptr;
  if (zip != nullptr) zip_source_keep(source.get());
  return {zip, zip_discard};
}

void require_packed(bool succeeded) {
  if (!succeeded) throw std::runtime_error("cannot pack a zip file: out of memory.");
}

/// Looks at what all entries claim, before any is unpacked.
std::vector<zip_stat_t> list_entries(const Zip& zip, std::size_t packed_size) {
  std::vector<zip_stat_t> entries(zip_get_num_entries(zip.get(), 0));
  double total = 0;
  for (std::size_t index = 0; index < entries.size(); ++index) {
    if (zip_stat_index(zip.get(), index, 0, &entries[index]) != 0) throw InputError("its list of entries is damaged.");
    total += static_cast<double>(entries[index].size);
  }
  // Deflate shrinks by 1032 at the most.
  if (total > 1100.0 * static_cast<double>(packed_size) || total > memory_limit() / 4) {
    throw InputError(fmt::format("it would unpack to {:.3g} GB.", total / 1e9));
  }
  return entries;
}

/// Grows with the bytes that are really there. Reading to the end checks the checksum.
std::string unpack(const Zip& zip, const zip_stat_t& entry) {
  const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file(zip_fopen_index(zip.get(), entry.index, 0), zip_fclose);
  std::string content;
  std::array<char, 16384> piece{};
  zip_int64_t count = file ? 1 : -1;
  while (count > 0 && content.size() <= entry.size) {
    count = zip_fread(file.get(), piece.data(), piece.size());
    if (count > 0) content.append(piece.data(), count);
  }
  if (count != 0 || content.size() != entry.size)
    throw InputError(fmt::format("its entry '{}' is damaged.", entry.name));
  content.shrink_to_fit();
  return content;
}

}  // namespace

std::string encode_zip(const ZipEntries& entries) {
  constexpr time_t kFixedDate = 946728000;
  const Source source(zip_source_buffer_create(nullptr, 0, 0, nullptr), zip_source_free);
  Zip zip = open_zip(source, ZIP_TRUNCATE);
  require_packed(zip != nullptr);
  for (const auto& [name, bytes] : entries) {
    zip_source_t* const content = zip_source_buffer(zip.get(), bytes.data(), bytes.size(), 0);
    const zip_int64_t index = zip_file_add(zip.get(), name.c_str(), content, ZIP_FL_ENC_UTF_8);
    require_packed(index >= 0 && zip_set_file_compression(zip.get(), index, ZIP_CM_STORE, 0) == 0 &&
                   zip_file_set_mtime(zip.get(), index, kFixedDate, 0) == 0);
  }
  require_packed(zip_close(zip.release()) == 0);

  zip_stat_t status;
  require_packed(zip_source_stat(source.get(), &status) == 0 && zip_source_open(source.get()) == 0);
  std::string bytes(status.size, '\0');
  require_packed(zip_source_read(source.get(), bytes.data(), bytes.size()) == std::ssize(bytes));
  zip_source_close(source.get());
  return bytes;
}

ZipEntries decode_zip(const std::string& bytes) {
  const Source source(zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr), zip_source_free);
  const Zip zip = open_zip(source, ZIP_RDONLY);
  if (!zip) throw InputError("it is not a zip file, or is cut short.");
  ZipEntries entries;
  for (const zip_stat_t& entry : list_entries(zip, bytes.size())) entries[entry.name] = unpack(zip, entry);
  return entries;
}

}  // namespace bellman
