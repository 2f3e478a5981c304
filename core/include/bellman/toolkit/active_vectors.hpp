#pragma once

#include "bellman/model/differentiation/active_vectors.hpp"
