#include "formats/signed_npy.hpp"

#include <fmt/format.h>

#include "bellman/base/errors.hpp"
#include "formats/input_file.hpp"
#include "formats/npy.hpp"

namespace bellman {
namespace {

std::string signed_header(const std::vector<std::int64_t>& shape, const boost::crc_32_type& checksum) {
  return npy_header(shape, fmt::format("Bellman {:08x}", checksum.checksum()));
}

}  // namespace

SignedNpy::SignedNpy(const std::filesystem::path& file, std::vector<std::int64_t> shape)
    : file_(file), shape_(std::move(shape)) {
  file_.append(signed_header(shape_, checksum_));
}

void SignedNpy::append(const std::vector<double>& numbers) {
  const std::string_view bytes = npy_data(numbers);
  checksum_.process_bytes(bytes.data(), bytes.size());
  file_.append(bytes);
}

void SignedNpy::finish() {
  file_.rewrite_start(signed_header(shape_, checksum_));
  file_.finish();
}

bool SignedNpy::is_own(const std::filesystem::path& file) {
  constexpr std::size_t kPiece = 1U << 20U;
  if (!std::filesystem::is_regular_file(file)) return false;
  try {
    const InputFile input(file, UINTMAX_MAX);
    const std::string start = input.read(0, kLongestNpyHeader);
    const NpyLayout layout = read_npy_layout(start, input.size());
    if (start.find("# Bellman ") > layout.start) return false;
    boost::crc_32_type checksum;
    for (std::size_t at = layout.start; at < input.size(); at += kPiece) {
      const std::string piece = input.read(at, kPiece);
      checksum.process_bytes(piece.data(), piece.size());
    }
    return start.starts_with(signed_header(layout.shape, checksum));
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace bellman
