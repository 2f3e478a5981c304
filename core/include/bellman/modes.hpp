#pragma once

#include "bellman/model/modes.hpp"
