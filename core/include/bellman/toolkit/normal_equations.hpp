#pragma once

#include "bellman/approximation/normal_equations.hpp"
