// csample for C++17: RAII handles, lambdas as f and g, and exceptions. docs/c.md is the guide.
//
// A failure throws csample::Error. An exception from a lambda stops the run, and is rethrown by the call that
// started it. Each setter returns its object, so that calls chain. The thread rules are those of csample.h.
#ifndef CSAMPLE_HPP
#define CSAMPLE_HPP

#include "csample/chain.hpp"
#include "csample/normal.hpp"
#include "csample/result.hpp"

#endif
