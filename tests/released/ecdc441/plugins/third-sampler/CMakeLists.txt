# `bellman run third-sampler.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(third-sampler LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(third-sampler third-sampler.cpp)
