#pragma once

#include "bellman/model/reaction_diffusion.hpp"
