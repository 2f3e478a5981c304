#pragma once

#include "bellman/model/differentiation/autodiff.hpp"
