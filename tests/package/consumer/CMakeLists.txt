# A vendor's project. HOW is find_package, add_subdirectory or FetchContent; DOORBUS says where from.
cmake_minimum_required(VERSION 3.16...3.31)
project(consumer C CXX)

if(HOW STREQUAL find_package)
  find_package(libosdp 4 CONFIG REQUIRED)
elseif(HOW STREQUAL add_subdirectory)
  add_subdirectory(${DOORBUS} doorbus)
else()
  include(FetchContent)
  FetchContent_Declare(doorbus GIT_REPOSITORY ${DOORBUS} GIT_TAG main SOURCE_DIR ${CLONE_INTO})
  FetchContent_MakeAvailable(doorbus)
endif()

set(CMAKE_CXX_STANDARD 11)
add_compile_options(-Wall -Wextra -Werror)
foreach(library osdp osdpstatic libosdp)
  foreach(language c cpp)
    add_executable(${language}_${library} door.${language})
    target_link_libraries(${language}_${library} PRIVATE libosdp::${library})
  endforeach()
endforeach()

add_subdirectory(examples-c)
