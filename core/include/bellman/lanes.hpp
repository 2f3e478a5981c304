#pragma once

#include "bellman/base/lanes.hpp"
