#pragma once

#include "bellman/model/integration/runge_kutta.hpp"
