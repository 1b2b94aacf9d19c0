# Defines csample::csample (shared) and csample::static.
if(TARGET csample::csample)
  return()
endif()
get_filename_component(_csample_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)

add_library(csample::csample SHARED IMPORTED)
set_target_properties(csample::csample PROPERTIES
  IMPORTED_LOCATION "${_csample_prefix}/lib/libcsample.so.0"
  IMPORTED_SONAME "libcsample.so.0"
  INTERFACE_INCLUDE_DIRECTORIES "${_csample_prefix}/include")

add_library(csample::static STATIC IMPORTED)
set_target_properties(csample::static PROPERTIES
  IMPORTED_LOCATION "${_csample_prefix}/lib/libcsample.a"
  INTERFACE_INCLUDE_DIRECTORIES "${_csample_prefix}/include"
  INTERFACE_LINK_LIBRARIES "m;dl;pthread")
unset(_csample_prefix)
