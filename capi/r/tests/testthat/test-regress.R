test_that("a flat prior gives lm's coefficients, errors and intervals", {
  set.seed(1)
  data <- transform(warpbreaks, w = rep(1:3, 18), shift = seq_len(54) / 10)
  formula <- breaks ~ wool * tension + poly(shift, 2) + offset(shift)
  fit <- expect_silent(regress(formula, data, prior = "flat", weights = w, offset = -w, draws = 2e4))
  exact <- lm(formula, data, weights = w, offset = -w)
  expect_named(coef(fit), names(coef(exact)))
  expect_lt(worst_z(as.matrix(fit)[, 1:8], coef(exact)), 4.5)
  errors <- sqrt(diag(vcov(exact)))
  expect_lt(max(abs(confint(fit) - confint(exact)) / errors), 0.06)
  new <- data[c(3, 30, 50), ]
  expect_equal(predict(fit, new), predict(exact, new), tolerance = 0.005)
  expect_equal(predict(fit, new, type = "link"), predict(fit, new))
  expect_equal(fitted(fit), fitted(exact), tolerance = 0.005)
  for (interval in c("confidence", "prediction")) {
    found <- predict(fit, new, interval = interval, weights = 2)
    expect_equal(found, predict(exact, new, interval = interval, weights = 2), tolerance = 0.02)
  }
})

test_that("counts and proportions have their conjugate posteriors", {
  set.seed(2)
  # Under a flat prior on the link, the rate is gamma(30, 10), and the chance is beta(9, 21).
  counts <- regress(y ~ offset(log(time)), data.frame(y = c(10, 20), time = c(4, 6)), poisson, draws = 1e4)
  expect_means(counts, digamma(30) - log(10))
  expect_equal(predict(counts, data.frame(time = 2)), c("1" = 6), tolerance = 0.01)
  data <- data.frame(wins = c(4, 5), games = c(10, 20))
  pairs <- regress(cbind(wins, games - wins) ~ 1, data, draws = 1e4, seed = 1)
  expect_means(pairs, digamma(9) - digamma(21))
  shares <- regress(wins / games ~ 1, data, binomial(), weights = games, draws = 1e4, seed = 1)
  expect_identical(shares$draws, pairs$draws)
  expect_equal(unname(fitted(pairs)), c(0.3, 0.3), tolerance = 0.01)
})

test_that("a design, dense or sparse, gives the formula's fit", {
  design <- as.matrix(mtcars[c("wt", "hp")])
  own <- regress(mpg ~ wt + hp, mtcars, unpenalized = "hp", seed = 1)
  expect_identical(regress(design, mtcars$mpg, unpenalized = "hp", seed = 1)$draws, own$draws)
  sparse <- Matrix::Matrix(design, sparse = TRUE)
  fit <- regress(sparse, mtcars$mpg, unpenalized = 2, seed = 1)
  expect_equal(predict(fit, sparse[, 2:1]), predict(own, mtcars), tolerance = 0.01)
})

test_that("factors, gaps and empty cells follow lm", {
  set.seed(3)
  data <- warpbreaks[1:45, ]
  data$breaks[2] <- NA
  fit <- regress(breaks ~ wool * tension, data, prior = "group-lasso", na.action = na.exclude)
  expect_identical(is.na(coef(fit)), is.na(coef(lm(breaks ~ wool * tension, data))))
  expect_identical(nobs(fit), 44L)
  expect_identical(unname(which(is.na(fitted(fit)))), 2L)
  expect_identical(unname(is.na(predict(fit, data.frame(wool = "A", tension = c(NA, "M"))))), c(TRUE, FALSE))
  expect_error(predict(fit, data.frame(wool = "C", tension = "M")), "new level")
  expect_identical(regress(wool ~ breaks, data)$family, "logistic")
  expect_named(coef(regress(breaks ~ 0 + wool, data, prior = "flat", subset = breaks > 20)), c("woolA", "woolB"))
  expect_error(regress(tension ~ breaks, data), "3 levels")
  expect_error(regress(breaks ~ wool, data, Gamma), "family")
  expect_error(regress(breaks ~ wool, data, prior = "laso"), "lasso")
  expect_error(regress(breaks ~ wool, data, unpenalized = "silk"), "silk")
})

test_that("a fit prints, plots, converts and is saved whole", {
  fit <- regress(mpg ~ wt + hp, mtcars, seed = 1)
  expect_output(print(fit), "4 chains of 1000 draws")
  draws <- posterior::as_draws(fit)
  expect_identical(dim(draws), c(1000L, 4L, 5L))
  expect_equal(summary(fit)["wt", "rhat"], posterior::rhat(unclass(draws)[, , "wt"]), tolerance = 1e-6)
  expect_identical(predict(unserialize(serialize(fit, NULL)), mtcars), predict(fit, mtcars))
  path <- tempfile()
  pdf(path)
  plot(fit)
  expect_true(all(findInterval(unlist(summary(fit)["wt", c("q5", "q95")]), par("usr")[1:2]) == 1))
  expect_silent(plot(fit, "trace"))
  dev.off()
})
