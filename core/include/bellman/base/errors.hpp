#pragma once

#include <stdexcept>
#include <string>
#include <utility>

namespace bellman {

/// Where something stands in a user's input. Line and column count from 1, and are 0 where they are unknown.
struct Place {
  std::string file{};
  int line = 0;
  int column = 0;

  /// "file:line:column: ", or as much of it as is known.
  std::string prefix() const;
};

/// The user's input is at fault. The message gives the cause and the fix, and the program exits with status 2.
class InputError : public std::runtime_error {
 public:
  explicit InputError(const std::string& message) : std::runtime_error(message) {}
  InputError(const Place& place, const std::string& message) : std::runtime_error(place.prefix() + message) {}
};

/// A plugin refuses one of its options. The host adds the place where the option stands.
class OptionError : public InputError {
 public:
  OptionError(std::string option, const std::string& message) : InputError(message), option_(std::move(option)) {}
  const std::string& option() const { return option_; }

 private:
  std::string option_;
};

/// A method needs something that the problem does not offer. A default controller is then left out.
class UnsuitedError : public OptionError {
 public:
  /// @param cause  a sentence without its full stop.
  UnsuitedError(const std::string& cause, const std::string& fix, const Place& place = {})
      : OptionError("plugin", place.prefix() + cause + ". " + fix),
        cause_(cause),
        fix_(fix),
        has_place_(!place.prefix().empty()) {}

  const std::string& cause() const { return cause_; }
  UnsuitedError at(const Place& place) const { return has_place_ ? *this : UnsuitedError(cause_, fix_, place); }

 private:
  std::string cause_;
  std::string fix_;
  bool has_place_;
};

/// A computation broke down on input that looked right.
class NumericalError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace bellman
