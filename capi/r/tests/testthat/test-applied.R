# Fits beside those of R's own packages. A posterior mean differs from a maximum by a small share of its error.

# `gap` bounds the differences in the peer's standard errors, and `ratio` those between the errors.
expect_agreement <- function(draws, estimates, errors, gap = 0.25, ratio = 1.15) {
  expect_lt(max(abs(colMeans(draws) - estimates) / errors), gap)
  expect_lt(max(abs(log(apply(draws, 2, sd) / errors))), log(ratio))
}

expect_lme4 <- function(fit, peer, sds, ...) {
  fixed <- lme4::fixef(peer)
  expect_agreement(as.matrix(fit)[, names(fixed), drop = FALSE], fixed, sqrt(diag(as.matrix(vcov(peer)))), ...)
  below <- colMeans(sweep(as.matrix(fit)[, sds], 2, as.data.frame(lme4::VarCorr(peer))$sdcor, `<`))
  expect_true(all(below > 0.2 & below < 0.7))
}

test_that("random slopes agree with lmer", {
  formula <- Reaction ~ Days + (Days || Subject)
  fit <- expect_silent(regress(formula, lme4::sleepstudy, prior = "flat", draws = 5000, seed = 1))
  peer <- lme4::lmer(formula, lme4::sleepstudy)
  expect_lme4(fit, peer, c("Subject_sd", "Days:Subject_sd", "sigma"))
  expect_equal(fitted(fit), fitted(peer), tolerance = 0.005)
  expect_equal(random_effects(fit)$Subject$mean, lme4::ranef(peer)$Subject[, 1], tolerance = 0.05)
  new <- data.frame(Days = 5, Subject = c("308", "nobody"))
  expect_equal(predict(fit, new), predict(peer, new, allow.new.levels = TRUE), tolerance = 0.01)
  expect_equal(predict(fit, new, type = "link"), predict(fit, new), tolerance = 0.01)
  widths <- predict(fit, new, interval = "confidence") %*% c(0, -1, 1)
  expect_gt(widths[2], 3 * widths[1])
})

test_that("crossed and nested intercepts agree with lmer", {
  formula <- diameter ~ (1 | plate) + (1 | sample)
  fit <- regress(formula, lme4::Penicillin, draws = 5000, seed = 1)
  expect_lme4(fit, lme4::lmer(formula, lme4::Penicillin), c("plate_sd", "sample_sd", "sigma"), ratio = 1.25)
  formula <- angle ~ temp + (1 | recipe:replicate)
  fit <- regress(formula, lme4::cake, prior = "flat", draws = 5000, seed = 1)
  expect_lme4(fit, lme4::lmer(formula, lme4::cake), c("recipe:replicate_sd", "sigma"))
  formula <- strength ~ (1 | batch / cask)
  fit <- regress(formula, lme4::Pastes, draws = 5000, seed = 1)
  expect_lme4(fit, lme4::lmer(formula, lme4::Pastes), c("batch:cask_sd", "batch_sd", "sigma"))
})

test_that("a logistic fit with random intercepts agrees with glmer", {
  formula <- cbind(incidence, size - incidence) ~ period + (1 | herd)
  fit <- regress(formula, lme4::cbpp, prior = "flat", draws = 5000, seed = 1)
  peer <- lme4::glmer(formula, lme4::cbpp, binomial, nAGQ = 9)
  fixed <- lme4::fixef(peer)
  expect_agreement(as.matrix(fit)[, names(fixed)], fixed, sqrt(diag(as.matrix(vcov(peer)))))
  expect_lt(abs(mean(as.matrix(fit)[, "herd_sd"] < peer@theta) - 0.5), 0.2)
})

test_that("negative binomial counts agree with glm.nb", {
  formula <- Days ~ Eth + Sex + Age + Lrn
  fit <- expect_silent(regress(formula, MASS::quine, "negative-binomial", "flat", draws = 5000, seed = 1))
  peer <- MASS::glm.nb(formula, MASS::quine)
  expect_agreement(as.matrix(fit), c(coef(peer), peer$theta), c(sqrt(diag(vcov(peer))), peer$SE.theta))
  expect_equal(deviance(fit), deviance(peer), tolerance = 0.03)
})

test_that("ordered classes agree with polr", {
  formula <- Sat ~ Infl + Type + Cont
  fit <- expect_silent(regress(formula, MASS::housing, "ordinal", "flat", weights = Freq, draws = 5000, seed = 1))
  peer <- MASS::polr(formula, MASS::housing, weights = Freq, Hess = TRUE)
  expect_agreement(as.matrix(fit), c(coef(peer), peer$zeta), sqrt(diag(vcov(peer))), gap = 0.1, ratio = 1.03)
  expect_equal(predict(fit), predict(peer, type = "probs"), tolerance = 0.005)
  expect_gt(mean(as.character(predict(fit, type = "class")) == predict(peer)), 0.95)
  expect_s3_class(simulate(fit)$sim_1, "ordered")
})

test_that("classes with no order agree with multinom", {
  formula <- Sat ~ Infl + Cont
  fit <- regress(formula, MASS::housing, "multinomial", "flat", weights = Freq, draws = 5000, seed = 1)
  peer <- nnet::multinom(formula, MASS::housing, weights = Freq, trace = FALSE)
  expect_agreement(as.matrix(fit), c(t(coef(peer))), sqrt(diag(vcov(peer))), gap = 0.1, ratio = 1.03)
  expect_identical(names(coef(fit))[c(1, 8)], c("(Intercept):Medium", "ContHigh:High"))
  expect_equal(predict(fit, MASS::housing[1:3, ]), predict(peer, MASS::housing[1:3, ], "probs"), tolerance = 0.005)
})

test_that("censored times agree with survreg", {
  formula <- survival::Surv(log(time), status) ~ age + sex + ph.ecog
  fit <- expect_silent(regress(formula, survival::lung, prior = "flat", draws = 5000, seed = 1))
  peer <- survival::survreg(formula, survival::lung, dist = "gaussian")
  draws <- as.matrix(fit)
  draws[, "sigma"] <- log(draws[, "sigma"])
  expect_agreement(draws, c(coef(peer), log(peer$scale)), sqrt(diag(vcov(peer))), gap = 0.35)
  expect_equal(sum(apply(log_likelihood(fit), 3, mean)), c(logLik(peer)) - 5 / 2, tolerance = 0.001)
})

test_that("loo is near the exact leave-one-out density, and simulate near lm's law", {
  fit <- regress(dist ~ speed, cars, prior = "flat", draws = 5000, seed = 1)
  left_out <- function(row) {
    found <- predict(lm(dist ~ speed, cars[-row, ]), cars[row, ], se.fit = TRUE)
    spread <- sqrt(found$se.fit^2 + found$residual.scale^2)
    dt((cars$dist[row] - found$fit) / spread, found$df, log = TRUE) - log(spread)
  }
  expect_lt(max(abs(suppressWarnings(loo::loo(fit))$pointwise[, "elpd_loo"] - vapply(1:50, left_out, 0))), 0.1)
  replicates <- simulate(fit, 4000, seed = 1)
  expect_identical(simulate(unserialize(serialize(fit, NULL)), 4000, seed = 1), replicates)
  bands <- suppressWarnings(predict(lm(dist ~ speed, cars), interval = "prediction", level = 0.8))
  expect_lt(abs(mean(replicates > bands[, "lwr"] & replicates < bands[, "upr"]) - 0.8), 0.01)
})

test_that("bounds, priors and the mode reach the library", {
  fit <- regress(mpg ~ wt + hp, mtcars, prior = "flat", lower = c(wt = -3), seed = 1)
  expect_gte(min(as.matrix(fit)[, "wt"]), -3)
  expect_equal(find_mode(fit)[1:3], c(coef(lm(mpg + 3 * wt ~ hp, mtcars)), wt = -3)[c(1, 3, 2)], tolerance = 1e-4)
  learnt <- regress(mpg ~ ., mtcars, prior = "elastic-net", lambda = "half-t(3, 2)", l2 = "learn", seed = 1)
  expect_identical(tail(colnames(as.matrix(learnt)), 3), c("sigma", "lambda", "l2"))
  expect_error(find_mode(regress(mpg ~ ., mtcars, prior = "horseshoe", seed = 1)), "not convex")
})

test_that("a named formula need not be first, and a weighted fit has lm's design and residuals", {
  fit <- regress(data = cars, formula = dist ~ speed, weights = speed^-2, prior = "flat", seed = 1)
  plain <- lm(dist ~ speed, cars, weights = speed^-2)
  expect_identical(model.matrix(fit), model.matrix(plain))
  expect_equal(residuals(fit), residuals(plain), tolerance = 0.01)
})

test_that("bars that cannot be fitted are refused", {
  expect_error(regress(Reaction ~ Days + (Days | Subject), lme4::sleepstudy), "correlated")
  expect_error(regress(Reaction ~ Days + 1 | Subject, lme4::sleepstudy), "term of its own")
  expect_error(regress(mpg ~ wt + (0 + factor(am) | cyl), mtcars), "one column of numbers")
})

test_that("update keeps the random effects", {
  fit <- regress(Reaction ~ . + (1 | Subject), lme4::sleepstudy, seed = 1)
  expect_identical(update(fit, . ~ .)$draws, fit$draws)
  expect_named(random_effects(update(fit, . ~ . + (0 + Days | Subject))), c("Subject", "Days|Subject"))
})

test_that("a group is matched by its value, however it prints", {
  data <- transform(lme4::sleepstudy, id = 100000L * as.integer(Subject))
  data$time <- as.POSIXct("2020-01-01", tz = "UTC") + 43200 * as.integer(data$Subject)
  fit <- regress(Reaction ~ Days + (1 | id), data, seed = 1)
  expect_equal(predict(fit, data.frame(Days = 0, id = 1e5)), fitted(fit)[1])
  fit <- regress(Reaction ~ Days + (1 | time), data, seed = 1)
  expect_equal(predict(fit, data[11:12, ]), fitted(fit)[11:12])
  clashing <- data.frame(y = 1:6, a = c("x:y", "x"), b = c("z", "y:z"))
  expect_error(regress(y ~ (1 | a:b), clashing), "one name")
})

test_that("what could mislead is warned of or refused", {
  text <- transform(MASS::housing, Sat = as.character(Sat))
  expect_warning(regress(Sat ~ Infl, text, "ordinal", "flat", weights = Freq, seed = 1), "High < Low < Medium")
  for (formula in c(Reaction ~ I(Days - mean(Days)), Reaction ~ (0 + I(Days - mean(Days)) | Subject))) {
    expect_warning(predict(regress(formula, lme4::sleepstudy, seed = 1), lme4::sleepstudy[1:3, ]), "all the rows")
  }
  expect_error(deviance(regress(survival::Surv(time, status) ~ age, survival::lung, seed = 1)), "censored")
  fit <- regress(dist ~ speed, cars, "gaussian", "flat", weights = rep(0:1, c(3, 47)), seed = 1)
  expect_true(all(is.finite(simulate(fit)$sim_1)))
  expect_identical(nrow(suppressWarnings(loo::loo(fit))$pointwise), 47L)
})
