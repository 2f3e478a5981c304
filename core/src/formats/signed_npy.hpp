#pragma once

#include <boost/crc.hpp>
#include <vector>

#include "formats/output_file.hpp"

namespace bellman {

/// A .npy file that is written in pieces. A comment in its header has Bellman's name and a checksum of the numbers,
/// since no list of files stands beside it to say whose it is.
class SignedNpy {
 public:
  SignedNpy(const std::filesystem::path& file, std::vector<std::int64_t> shape);

  void append(const std::vector<double>& numbers);
  void finish();

  /// Whether this class wrote the file, and nothing has changed it since.
  static bool is_own(const std::filesystem::path& file);

 private:
  OutputFile file_;
  std::vector<std::int64_t> shape_;
  boost::crc_32_type checksum_;
};

}  // namespace bellman
