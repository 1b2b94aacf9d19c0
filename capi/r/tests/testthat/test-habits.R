set.seed(1)
doses <- data.frame(x = rep(1:8, 10), size = rep(c(40, 100), 40))
doses$y <- 1 + 0.4 * (doses$x - 4)^2 + rnorm(80, sd = 0.5)
doses$hits <- rbinom(80, doses$size, plogis(0.3 * (doses$x - 4)))

test_that("residuals, deviance and sigma are glm's", {
  for (model in list(list(y ~ x, gaussian), list(cbind(hits, size - hits) ~ x, binomial), list(hits ~ x, poisson))) {
    fit <- regress(model[[1]], doses, family = model[[2]], prior = "flat", seed = 1)
    reference <- glm(model[[1]], model[[2]], doses)
    for (type in c("deviance", "pearson", "working", "response")) {
      expect_equal(residuals(fit, type), residuals(reference, type), tolerance = 0.02)
    }
    expect_equal(c(deviance(fit), sigma(fit)), c(deviance(reference), sigma(reference)), tolerance = 0.02)
  }
})

test_that("a fit's own rows keep their trials", {
  fit <- regress(cbind(hits, size - hits) ~ x, doses, family = binomial, seed = 1)
  counts <- predict(fit, doses, interval = "prediction", trials = doses$size)
  expect_equal(predict(fit, interval = "prediction"), counts / doses$size)
})

test_that("a nested term is fixed for new rows, and one that cannot be is named", {
  fit <- regress(y ~ scale(poly(x, 2)), doses, prior = "flat", seed = 1)
  expect_equal(expect_silent(predict(fit, doses[1:3, ])), fitted(fit)[1:3])
  centred <- regress(y ~ I(hits - mean(hits)), doses, seed = 1)
  expect_warning(predict(centred, doses[1:3, ]), "mean(hits)", fixed = TRUE)
})

test_that("survival times of no known type are refused", {
  doses$outcome <- structure(cbind(time = doses$x, status = 1), class = "Surv")
  expect_error(regress(outcome ~ x, doses), "survival")
})

test_that("names are matched by name", {
  f <- potential("gaussian", mean = c(a = 0, b = 0), precision = 1)
  expected <- c(a = 0, b = 1)
  expect_equal(find_mode(f, rgo("box", 2, lower = c(b = 1, a = -5))), expected)
  rows <- list(matrix = cbind(b = 1, a = 0), lower = 1)
  expect_equal(find_mode(problem(f, constraints = rows)), expected, tolerance = 1e-6)
  expect_error(find_mode(f, rgo("box", 2, lower = c(b = 1, a = -5), upper = c(2, 3))), "order of upper")
  expect_error(find_mode(f, rgo("box", 2, lower = c(b = 1))), "but not a")
  expect_error(rtmvnorm(1, c(a = 0, b = 0), diag(2), lower = c(b = 1, a = 0)), "another order")

  x <- cbind(a = doses$x, b = doses$size, c = doses$hits)
  grouped <- function(groups) regress(x, doses$y, prior = "group-lasso", groups = groups, seed = 1)
  fit <- grouped(c(1, 2, 1))
  expect_equal(coef(grouped(c(b = "two", c = "one", a = "one"))), coef(fit))
  expect_equal(predict(fit, x[1:3, 3:1]), predict(fit, x[1:3, ]))
  expect_error(predict(fit, cbind(c = 1, B = 1, a = 1)), "no column b")
})

test_that("an unknown scale needs no dummy value", {
  f <- potential("least-squares", design = cbind(doses$x), response = doses$y)
  law <- problem(f, rgo("l1", 1), sigma = "jeffreys", lambda = list(shape = 2, rate = 1))
  expect_equal(rownames(csample(law, seed = 1)$summary), c("x[1]", "sigma", "lambda"))
  expect_error(csample(problem(f, rgo("l1", 1), sigma = "jeffreys")), "lambda: is missing")
})
