#pragma once

#include "bellman/model/function.hpp"
