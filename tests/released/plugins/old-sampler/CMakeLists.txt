# `bellman run old-sampler.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(old-sampler LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(old-sampler old-sampler.cpp)
