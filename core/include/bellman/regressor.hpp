#pragma once

#include "bellman/approximation/regressor.hpp"
