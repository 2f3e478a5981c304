#include "files/zip.hpp"

#include <fmt/core.h>
#include <zip.h>

#include <memory>

#include "bellman/errors.hpp"
#include "bellman/machine.hpp"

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
  double total = 0;
  for (zip_int64_t index = 0; index < zip_get_num_entries(zip.get(), 0); ++index) {
    zip_stat_t status;
    if (zip_stat_index(zip.get(), index, 0, &status) != 0) throw InputError("its list of entries is damaged.");
    // Deflate shrinks by 1032 at the most.
    total += static_cast<double>(status.size);
    if (total > 1100.0 * static_cast<double>(bytes.size()) || total > memory_limit() / 4) {
      throw InputError(fmt::format("it would unpack to more than {:.3g} GB.", total / 1e9));
    }
    std::string content(status.size + 1, '\0');  // reading past the end checks the checksum
    const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file(zip_fopen_index(zip.get(), index, 0), zip_fclose);
    if (!file || zip_fread(file.get(), content.data(), status.size) != static_cast<zip_int64_t>(status.size) ||
        zip_fread(file.get(), &content.back(), 1) != 0) {
      throw InputError(fmt::format("its entry '{}' is damaged.", status.name));
    }
    content.pop_back();
    entries[status.name] = std::move(content);
  }
  return entries;
}

}  // namespace bellman
