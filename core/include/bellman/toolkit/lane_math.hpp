#pragma once

#include "bellman/base/lane_math.hpp"
