#pragma once

#include "bellman/approximation/polynomials.hpp"
