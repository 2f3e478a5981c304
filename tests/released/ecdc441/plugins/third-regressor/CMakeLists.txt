# `bellman run third-regressor.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(third-regressor LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(third-regressor third-regressor.cpp)
