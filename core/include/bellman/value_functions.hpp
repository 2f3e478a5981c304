#pragma once

#include "bellman/approximation/value_functions.hpp"
