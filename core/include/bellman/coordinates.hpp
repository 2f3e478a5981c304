#pragma once

#include "bellman/approximation/coordinates.hpp"
