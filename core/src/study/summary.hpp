#pragma once

#include <string>

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

inline constexpr int kSummaryFormat = 1;
inline constexpr const char* kSummaryFile = "summary.json";

/// The contents of summary.json.
Tree summarise(const Plan& plan, const Results& results);
/// Its start: the format, the experiment, the versions and the machine.
Tree summary_heading(const Tree& experiment, const Workers& workers);
/// Its entry tests.SET.NAME.
Tree score_entry(const TestResult& test, const std::string& controller);
/// The part of such an entry that tables show, in which a run that breaks a constraint has failed.
const Tree& shown(const Tree& score);

/// @throws InputError if the folder has no summary, or one that is damaged or too new.
Tree read_summary(const std::filesystem::path& folder);
/// The number at a dotted path, or NaN.
double number_at(const Tree& table, std::string_view path);
/// Whether every controller ran, or every point of a sweep.
bool is_complete(const Tree& summary);

/// In percent. That of a run which blew up gets an exponent.
std::string gap_text(double gap, int decimals = 3);

}  // namespace bellman
