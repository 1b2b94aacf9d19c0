fit <- function(design, y) unname(find_mode(potential("least-squares", design = design, response = c(y), sigma = 1)))

test_that("the built-in operators are in R's order", {
  picture <- matrix(1:12, 3)
  expect_equal(fit(convolution_operator(cbind(c(0, 0, 1)), c(3, 4)), picture[c(3, 1, 2), ]), 1:12, tolerance = 1e-5)
  a <- matrix(c(1, 0, 2, 1), 2)
  b <- matrix(c(2, 1, 0, 0, 1, 0, 0, 0, 3), 3)
  expect_equal(fit(kronecker_operator(a, b), kronecker(a, b) %*% 1:6), 1:6, tolerance = 1e-4)
})

test_that("an operator of R functions outlives its handle, under a penalty", {
  twice <- function(x) 2 * x
  steps <- function(h, ...) {
    design <- linear_operator(twice, twice, c(300, 300), column = function(j) list(j, 2), column_entries = 3)
    f <- potential("least-squares", design = design, response = rep(c(0, 2), each = 150), sigma = 1)
    problem(f, penalties = penalty(difference_operator(300), h, ...))
  }
  for (law in list(steps("l1", lambda = 12), steps(rgo("l1", 299, lambda = 12)))) {
    gc()
    # Each half moves by lambda over its summed precision.
    expect_equal(find_mode(law)[c(1, 300)], c(0.02, 0.98), tolerance = 1e-3)
    expect_equal(sample_moments(law, seed = 1)[c("mean", "sd")], summary(csample(law, seed = 1))[c("mean", "sd")])
  }
})

test_that("mistakes in an operator are named", {
  expect_error(fit(linear_operator(cumsum, cumsum, c(3, 3)), 1:3), "transpose")
  expect_error(fit(linear_operator(function(x) stop("mine"), cumsum, c(3, 3)), 1:3), "mine")
})

test_that("rows have names, a vector is a diagonal, and a chain in place of rejection is told of", {
  f <- potential("gaussian", 2, precision = 1)
  expect_error(problem(f, rgo("orthant", 2), constraints = list(matrix = c(1, 1), upper = -1, names = "cap")), "cap")
  expect_equal(dim(rtmvnorm(1, sigma = c(1, 4))), c(1, 2))
  expect_gte(min(rowSums(rtmvnorm(50, D = rbind(c(1, 1)), lower = 0, algorithm = "rejection"))), 0)
})

test_that("a chain's penalties and constraints can be set", {
  f <- potential("gaussian", mean = c(0, 10), precision = 1)
  fused <- chain(problem(f, penalties = penalty(matrix(c(1, -1), 1), "l1", lambda = 0.1)), seed = 1)
  expect_gt(diff(advance(fused, 20)), 4)
  expect_lt(abs(diff(advance(update_penalty(fused, 1, lambda = 100), 200))), 0.5)
  capped <- chain(problem(f, constraints = list(matrix = matrix(c(0, 1), 1), upper = 0)), seed = 1)
  expect_gt(advance(update_constraints(capped, upper = 50), 200)[2], 5)
  expect_error(update_penalty(capped, 1, lambda = 1), "is not there")
})
