#pragma once

#include <pybind11/pybind11.h>

#include "bellman/base/plugin.hpp"

namespace bellman::python {

/// The class Stage, which shows a plugin its problem.
void define_stage(pybind11::module_& module);
pybind11::object stage_of(const Context& context);

/// Lets the core load plugins in Python.
void define_plugins(pybind11::module_& module);

}  // namespace bellman::python
