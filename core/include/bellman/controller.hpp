#pragma once

#include "bellman/control/controller.hpp"
