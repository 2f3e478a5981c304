#pragma once

#include "bellman/control/solver.hpp"
