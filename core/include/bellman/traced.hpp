#pragma once

#include "bellman/model/traced.hpp"
