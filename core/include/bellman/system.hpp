#pragma once

#include "bellman/model/system.hpp"
