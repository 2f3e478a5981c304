#pragma once

#include "bellman/optimise/control_optimiser.hpp"
