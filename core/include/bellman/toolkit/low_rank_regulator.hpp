#pragma once

#include "bellman/control/low_rank_regulator.hpp"
