#include "mutator.hpp"

namespace bellman::fuzz {

void Mutator::replace_number(std::string& text) {
  static const std::vector<std::string> extremes{
      "0",     "1",     "2",      "3",          "-1",         "7",          "0.5",
      "99999", "1e308", "1e-320", "2147483647", "2147483648", "4294967297", "9223372036854775807"};
  const std::size_t first = text.find_first_of("0123456789", below(text.size()));
  if (first == std::string::npos) return;
  text.replace(first, text.find_first_not_of("0123456789.", first) - first, one_of(extremes));
}

std::string Mutator::mutate(std::string bytes, const std::vector<std::string>& words) {
  do {
    const std::size_t at = below(bytes.size() + 1);
    const std::size_t length = 1 + below(below(2) == 0 ? 3 : 24);
    switch (below(8)) {
      case 0:
        if (at < bytes.size()) bytes[at] = static_cast<char>(bytes[at] ^ (1U << below(8)));
        break;
      case 1:
        bytes.erase(at, below(8) == 0 ? std::string::npos : length);
        break;
      case 2: {
        const std::string span = bytes.substr(below(bytes.size()), length);
        for (std::size_t copies = below(16) == 0 ? below(300) : 1; copies > 0; --copies) bytes.insert(at, span);
        break;
      }
      case 3:
        replace_number(bytes);
        break;
      case 4:
      case 5: {  // keeps the length, which binary formats check first
        const std::string& word = one_of(words);
        bytes.replace(at, word.size(), word);
        break;
      }
      default:
        bytes.insert(at, one_of(words));
    }
  } while (below(2) == 0);
  return bytes;
}

}  // namespace bellman::fuzz
