#pragma once

#include "bellman/model/c_source.hpp"
