# A project as libosdp 3's users wrote it.
cmake_minimum_required(VERSION 3.16)
project(consumer CXX)
set(CMAKE_CXX_STANDARD 11)
find_package(LibOSDP 3.1 REQUIRED)

foreach(library osdp osdpstatic)
  add_executable(with_${library} classes.cpp)
  target_compile_options(with_${library} PRIVATE -Wall -Wextra -Werror -pedantic)
  target_link_libraries(with_${library} libosdp::${library})
endforeach()
