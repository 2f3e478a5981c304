#pragma once

#include "bellman/control/no_control.hpp"
