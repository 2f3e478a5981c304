#pragma once

#include "bellman/approximation/splines.hpp"
