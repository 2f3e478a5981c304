#pragma once

#include "bellman/control/box_rule.hpp"
