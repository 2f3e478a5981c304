#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "bellman/c/source.hpp"

namespace bellman {

struct CSource::Parts {
  struct Definition {
    std::string name;
    std::string before;        ///< Its name.
    const std::string* after;  ///< A key of `known`.
    bool is_code;              ///< Whether it may refer to others.
  };
  std::vector<Definition> definitions;
  std::unordered_map<std::string, std::size_t> known;

  // Each takes some work, and is made when it is first asked for.
  std::string feedback;
  std::string terminal_cost;
  Slopes steered_states;
};

}  // namespace bellman
