#pragma once

#include "bellman/model/sampler.hpp"
