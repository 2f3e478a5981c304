#pragma once

#include "bellman/control/regulator.hpp"
