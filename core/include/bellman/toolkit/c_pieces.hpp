#pragma once

#include "bellman/approximation/c_pieces.hpp"
