#pragma once

#include <cstdint>
#include <random>
#include <string>
#include <vector>

namespace bellman::fuzz {

/// Seeded damage to bytes.
class Mutator {
 public:
  explicit Mutator(std::uint64_t seed) : engine_(seed) {}

  std::size_t below(std::size_t count) { return count == 0 ? 0 : engine_() % count; }
  template <class T> const T& one_of(const std::vector<T>& items) { return items[below(items.size())]; }

  /// A few edits: of bits, of spans, of whole numbers, and with `words` that mean something to the reader.
  std::string mutate(std::string bytes, const std::vector<std::string>& words);
  /// Puts an extreme value in the place of a number.
  void replace_number(std::string& text);

 private:
  std::mt19937_64 engine_;
};

}  // namespace bellman::fuzz
