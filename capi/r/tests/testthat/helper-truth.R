# The largest gap between the columns' means and the true ones, in standard errors by batch means.
worst_z <- function(draws, truth) {
  batches <- apply(as.matrix(draws), 2, function(column) colMeans(matrix(column, ncol = 50)))
  max(abs(colMeans(batches) - truth) / apply(batches, 2, sd) * sqrt(50))
}

# A right sampler passes, and one whose truth is 3% off must not.
expect_means <- function(draws, truth) {
  expect_lt(worst_z(draws, truth), 4.5)
  expect_gt(worst_z(draws, 1.03 * truth), 4.5)
}

# The positive quadrant's means under a correlation of 1/2 are (1 + 1/2) dnorm(0) / (2 * 1/3).
correlated <- matrix(c(1, 0.5, 0.5, 1), 2)
quadrant_mean <- 2.25 * dnorm(0)

# By quadrature, the mean of exp(-energy).
mean_of <- function(energy, lower = -Inf, upper = Inf) {
  integral <- function(h) integrate(function(x) h(x) * exp(-energy(x)), lower, upper, rel.tol = 1e-9)$value
  integral(identity) / integral(function(x) 1)
}
