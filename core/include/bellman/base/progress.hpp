#pragma once

#include <string_view>

namespace bellman {

/// Where long work says how far it is. This base class stays silent.
class Progress {
 public:
  virtual ~Progress() = default;

  /// Names the work that the next calls are about.
  virtual void begin(std::string_view /*label*/) {}
  virtual void advance(int /*done*/, int /*total*/, std::string_view /*detail*/) {}
  virtual void note(std::string_view /*message*/) {}
  virtual void warn(std::string_view /*message*/) {}
};

}  // namespace bellman
