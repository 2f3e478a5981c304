#pragma once

#include <filesystem>
#include <vector>

#include "bellman/base/tree.hpp"

namespace bellman::formula {

/// Values at increasing times. Before the first and after the last, it keeps the nearest.
struct Signal {
  std::vector<double> times;
  std::vector<double> values;
  bool is_held;              ///< Or else interpolated linearly.
  bool is_forecast = false;  ///< These values are then an example.

  double operator()(double t) const;
};

/// @throws InputError
Signal read_signal(const Tree& table);

/// Replaces each file that a table of signals names by its data, so that a saved controller needs none.
/// @throws InputError
void read_signal_files(Tree& signals);

// What signals and tables share. Each throws an InputError.

std::vector<double> numbers_in(const Tree& list, const char* key);
void require_keys(const Tree& table, const std::vector<std::string>& keys, const char* what);
/// Whether a key has the second of its two words. The first is the default.
bool is_other_word(const Tree& table, const char* key, const char* usual, const char* other);
/// Relative to the experiment file.
std::filesystem::path path_in(const Tree& file);

}  // namespace bellman::formula
