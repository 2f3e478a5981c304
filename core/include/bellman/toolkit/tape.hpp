#pragma once

#include "bellman/model/differentiation/tape.hpp"
