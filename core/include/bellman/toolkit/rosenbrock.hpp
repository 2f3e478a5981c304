#pragma once

#include "bellman/model/integration/rosenbrock.hpp"
