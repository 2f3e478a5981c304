#pragma once

#include "bellman/model/differentiation/traced_vectors.hpp"
