library(testthat)
library(csample)

test_check("csample")
