#pragma once

#include "bellman/model/differentiation/gain.hpp"
