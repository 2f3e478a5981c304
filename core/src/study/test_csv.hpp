#pragma once

#include <filesystem>
#include <string>

#include "study/results.hpp"

namespace bellman {

/// A row for each state and controller.
std::string test_csv(const Results& results, const TestResult& test);

/// The outcomes of a file that test_csv wrote.
/// @throws InputError with the line, if it is damaged.
std::map<std::string, std::vector<Outcome>> read_test_csv(const std::filesystem::path& file, int count);

/// The shortest digits that read back exactly.
std::string exact(double number);

}  // namespace bellman
