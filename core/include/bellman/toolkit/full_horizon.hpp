#pragma once

#include "bellman/control/full_horizon.hpp"
