test_that("rtmvnorm has the law of every form of the matrix", {
  set.seed(1)
  sparse <- Matrix::Matrix(solve(correlated), sparse = TRUE)
  expect_means(rtmvnorm(1e5, sigma = correlated, lower = c(0, 0)), quadrant_mean)
  expect_means(rtmvnorm(1e5, H = solve(correlated), lower = 0, algorithm = "rejection"), quadrant_mean)
  expect_means(rtmvnorm(1e5, H = sparse, lower = 0, algorithm = "gibbs", burn.in.samples = 9), quadrant_mean)
  expect_means(rtmvnorm(1e5, sigma = Matrix::Diagonal(2), lower = 0), sqrt(2 / pi))
  expect_means(rtmvnorm(1e5, mean = c(0, 0), D = rbind(c(-1, 1)), lower = 0), c(-1, 1) / sqrt(pi))
  expect_means(rtmvnorm(1e5, D = Matrix::Matrix(rbind(diag(2), 1), sparse = TRUE), lower = 0), sqrt(2 / pi))
})

test_that("the first draw of a call has the law too", {
  set.seed(2)
  first <- t(replicate(2000, rtmvnorm(1, sigma = correlated, lower = 0)[1, ]))
  expect_lt(worst_z(first, quadrant_mean), 4.5)
})

test_that("set.seed repeats it, and it keeps shapes and names", {
  draw <- function() rtmvnorm(5, mean = c(a = 1, b = 2), upper = 1, start.value = c(0, 0), thinning = 2)
  set.seed(3)
  first <- expect_silent(draw())
  expect_false(identical(draw(), first))
  set.seed(3)
  expect_identical(draw(), first)
  expect_identical(colnames(first), c("a", "b"))
  expect_identical(dim(rtmvnorm(4, 0, 2, 0, 1)), c(4L, 1L))
  expect_identical(dim(rtmvnorm(0, cbind(1:3))), c(0L, 3L))
})

test_that("bad input is named", {
  expect_error(rtmvnorm(1.5, 0), "^n: ")
  expect_error(rtmvnorm(1, c(0, NA)), "mean")
  expect_error(rtmvnorm(1, factor(1:2)), "mean: must hold numbers")
  expect_error(rtmvnorm(1, 1:4, lower = c(0, 0)), "lower")
  expect_error(rtmvnorm(1, 1:2, lower = 1, upper = 0), "lower")
  expect_error(rtmvnorm(1, sigma = matrix(c(1, 2, 2, 1), 2)), "positive definite")
  expect_error(rtmvnorm(1, sigma = correlated, H = correlated), "together")
  expect_error(rtmvnorm(1, 0, thining = 2), "thining")
  expect_error(rtnorm(2, sd = c(1, -1)), "draw 2")
})

test_that("pmvnorm agrees with closed forms", {
  set.seed(4)
  third <- pmvnorm(lower = 0, corr = correlated)
  expect_lt(abs(third - 1 / 3), 4.5 * attr(third, "error"))
  expect_lt(attr(third, "error"), 1e-3)
  far <- pmvnorm(lower = rep(30, 3), log = TRUE, error = 0.01)
  expect_lt(abs(far - 3 * pnorm(-30, log.p = TRUE)), 0.045)
  expect_identical(c(pmvnorm(c(0, 1), c(2, 1))), 0)
  expect_equal(c(pmvnorm(sigma = correlated)), 1, tolerance = 0.01)
  expect_error(pmvnorm(corr = 2 * correlated), "diagonal")
})

test_that("matrices give one exact draw for each row", {
  set.seed(5)
  signs <- rep(c(1, -1), 5e4)
  side <- function(positive, negative) matrix(ifelse(signs > 0, positive, negative), 1e5, 2)
  x <- rtmvnorm(1e5, side(0, 0), correlated, side(0, -Inf), side(Inf, 0))
  expect_means(x * signs, quadrant_mean)
  expect_means(rtmvnorm(1e5, cbind(0 * signs), matrix(1), cbind(side(0, -Inf)[, 1]), cbind(side(Inf, 0)[, 1])) * signs,
               sqrt(2 / pi))
  expect_error(rtmvnorm(3, side(0, 0), correlated), "^n: ")
  expect_equal(c(pmvnorm(side(0, -Inf)[1:2, ], Inf, corr = correlated)), c(1 / 3, 1), tolerance = 1e-7)
})

test_that("Student's law has its draws and probabilities", {
  set.seed(6)
  expect_means(rtmvt(1e5, 0, 1, df = 4, lower = 0), 1)
  expect_equal(c(pmvt(upper = 1.3, df = 3)), pt(1.3, 3), tolerance = 1e-7)
  expect_equal(c(pmvt(upper = 1.3, delta = 2, df = 3)), pt(1.3, 3, ncp = 2), tolerance = 1e-6)
  expect_equal(c(pmvt(upper = 1.3, delta = 2, df = 3, type = "shifted")), pt(-0.7, 3), tolerance = 1e-7)
  expect_equal(c(pmvt(upper = 1.3, delta = 2, df = 0)), pnorm(-0.7))
  given <- function(s) (pnorm(2 * s - 1))^5 * dchisq(7 * s^2, 7) * 14 * s
  expect_equal(c(pmvt(upper = 2, delta = rep(1, 5), df = 7)), integrate(given, 0, Inf)$value, tolerance = 4e-3)
})

test_that("the complement, tolerances and moments are right", {
  set.seed(7)
  expect_equal((1 - c(pmvnorm(upper = rep(5, 6)))) / (1 - pnorm(5)^6), 1, tolerance = 1e-4)
  five <- 0.5 + 0.5 * diag(5)
  found <- pmvnorm(lower = 0, corr = five, algorithm = list(abseps = 1e-5, releps = 0, maxpts = 25000))
  expect_lt(abs(found - 1 / 6), 1.5e-5)
  expect_error(pmvnorm(lower = 0, corr = five, abspes = 1), "abspes")
  moments <- mtmvnorm(c(a = 0, b = 0), correlated, lower = 0)
  expect_equal(moments$tmean, c(a = 1, b = 1) * quadrant_mean, tolerance = 1e-6)
  expect_equal(mtmvnorm(0, diag(2), lower = 0)$tvar, diag(2) * (1 - 2 / pi), tolerance = 1e-6)
})
