#pragma once

#include "bellman/base/single_state.hpp"
