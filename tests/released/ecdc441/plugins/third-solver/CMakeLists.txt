# `bellman run third-solver.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(third-solver LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(third-solver third-solver.cpp)
