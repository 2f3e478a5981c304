#pragma once

#include <deque>
#include <filesystem>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "bellman/base/lanes.hpp"
#include "bellman/base/matrix_names.hpp"
#include "bellman/base/tree.hpp"

namespace bellman {

struct Interval {
  double low = -kInfinity;
  double high = kInfinity;

  double middle() const { return (low + high) / 2; }
  double radius() const { return (high - low) / 2; }
};

/// One option of a plugin, bound to the variable that receives it. The variable's first value is the default.
struct Option {
  /// An empty optional stands for "auto". A list also takes a single value. A matrix also takes a file's name.
  using Variable = std::variant<bool*, int*, double*, std::optional<int>*, std::optional<double>*, std::string*,
                                std::filesystem::path*, std::vector<int>*, std::vector<double>*,
                                std::vector<std::string>*, std::vector<Interval>*, Matrix*, Tree*, fem::SparseMatrix*>;

  std::string name;
  Variable variable;
  std::string meaning;
  double low = -kInfinity;
  double high = kInfinity;
  bool low_excluded = false;
  bool infinity_allowed = false;
  bool is_required = false;
  std::vector<std::string> choices{};
  bool auto_allowed = false;
  bool may_be_absent = false;

  Option& range(double lowest, double highest) {
    low = lowest;
    high = highest;
    return *this;
  }
  Option& at_least(double lowest) { return range(lowest, kInfinity); }
  Option& positive() {
    low_excluded = true;
    return at_least(0);
  }
  Option& may_be_infinite() {
    infinity_allowed = true;
    return *this;
  }
  Option& one_of(std::vector<std::string> words) {
    choices = std::move(words);
    return *this;
  }
  /// For a list: "auto" leaves it empty.
  Option& may_be_auto() {
    auto_allowed = true;
    return *this;
  }
  /// For an optional: empty stands for "not given", and is left out of the resolved experiment.
  Option& if_given() {
    may_be_absent = true;
    return *this;
  }
  Option& required() {
    is_required = true;
    return *this;
  }
};

/// A plugin's description of its options. Validation, `bellman plugins` and the reference page all read it.
class Options {
 public:
  template <class T> Option& add(std::string name, T& variable, std::string meaning) {
    return entries_.emplace_back(Option{std::move(name), &variable, std::move(meaning)});
  }
  const std::deque<Option>& entries() const { return entries_; }

 private:
  std::deque<Option> entries_;
};

}  // namespace bellman

#ifndef BELLMAN_BUNDLED  // what released plugins get through this header
#include "bellman/base/matrix.hpp"
#endif
