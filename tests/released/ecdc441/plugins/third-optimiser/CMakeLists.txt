# `bellman run third-optimiser.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(third-optimiser LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(third-optimiser third-optimiser.cpp)
