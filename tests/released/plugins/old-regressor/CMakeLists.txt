# `bellman run old-regressor.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(old-regressor LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(old-regressor old-regressor.cpp)
