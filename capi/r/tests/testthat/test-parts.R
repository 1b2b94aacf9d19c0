bowl <- function(x) list(sum((x - 1)^2) / 2, x - 1)
positive <- function(lambda, v) rtnorm(length(v), v, sqrt(lambda), lower = 0)
half_mean <- mean_of(function(x) (x - 1)^2 / 2, 0)
lasso_mean <- mean_of(function(x) (x - 1)^2 / 2 + abs(x) / 4)

test_that("functions serve as f and g", {
  set.seed(1)
  expect_means(csample(potential(bowl, 1), rgo("orthant", 1), draws = 1e4), half_mean)
  gaussian <- potential("gaussian", mean = 1, precision = 1, dim = 1)
  expect_means(csample(gaussian, rgo(positive, 1), draws = 1e4), half_mean)
  term <- convex_rgo(function(i, x) c(abs(x), sign(x)) / 4, 1)
  expect_means(csample(potential("gaussian", 1, mean = 1, precision = 1), term, draws = 2e4), lasso_mean)
  f <- potential(bowl, 2, quadratic = list(hessian = 1, linear = 1), curvature = function(x) c(1, 1))
  g <- rgo(positive, 2, lower = 0, flat = TRUE, value = function(x) if (all(x >= 0)) 0 else Inf,
           prox = function(lambda, v) pmax(v, 0), subgradient = function(x) 0 * x, blocks = 1:2,
           draw_block = function(block, lambda, v) positive(lambda, v))
  expect_means(csample(verify(f), g, method = "gibbs", draws = 5000), half_mean)
  expect_equal(find_mode(potential(deriv(~ (x - 3)^2, "x", function(x) NULL), 1)), 3, tolerance = 1e-6)
})

test_that("a g needs no oracle", {
  set.seed(1)
  gaussian <- potential("gaussian", 1, mean = 1, precision = 1)
  penalty <- function_rgo(function(x) abs(x) / 4, 1, subgradient = function(x) sign(x) / 4)
  expect_means(csample(gaussian, penalty, draws = 2e4), lasso_mean)
  sets <- list(
    set_rgo(1, project = function(v) max(v, 0)),
    set_rgo(1, contains = function(x) x >= 0, first_hit = function(x, step) list(-x / step, -1))
  )
  for (set in sets) expect_means(csample(gaussian, set, draws = 5000), half_mean)
  expect_error(set_rgo(2), "contains")
})

test_that("any g is a regression's prior", {
  own <- convex_rgo(function(i, x) c(abs(x), sign(x)), 1, homogeneity = 1)
  lasso <- coef(regress(dist ~ speed, cars, lambda = 30, draws = 1e4, seed = 1))
  for (prior in list(own, "max-norm")) {
    expect_equal(coef(regress(dist ~ speed, cars, prior = prior, lambda = 30, seed = 2))[2], lasso[2], tolerance = 0.03)
  }
  within <- regress(dist ~ speed, cars, prior = "ball", prior_parameters = list(radius = 2), seed = 1)
  expect_true(coef(within)[2] > 1.7 && coef(within)[2] < 2)
})

test_that("a row's loss gives glm's fit", {
  y <- c(0, 1, 1, 3, 4, 9)
  loss <- function(rows, scores) list(exp(scores) - y[rows] * scores, exp(scores) - y[rows])
  found <- find_mode(problem(row_potential(loss, cbind(dose = 1:6)), intercept = TRUE))
  expect_equal(found, setNames(coef(glm(y ~ seq(6), poisson)), c("intercept", "dose")), tolerance = 1e-6)
})

test_that("a function's conditions reach the caller, and the library lives on", {
  own <- errorCondition("mine", class = "own_error")
  expect_identical(tryCatch(csample(potential(function(x) stop(own), 1)), own_error = identity), own)
  warns <- potential(function(x) list(warning("careful"), x), 1)
  expect_identical(tryCatch(csample(warns), warning = conditionMessage), "careful")
  nested <- potential(function(x) rtmvnorm(1, NA), 1)
  expect_error(csample(nested), "mean")
  expect_error(csample(potential(bowl, 1), thin = 1e12, progress = function(done, total) stop("enough")), "enough")
  expect_error(csample(potential(function(x) list(1, 1:3), 2)), "derivative of length 2")
  expect_error(csample(potential(bowl, 2), rgo(function(lambda, v) "a", 2)), "draw: must hold numbers")
  expect_error(verify(potential(function(x) list(sum(x^2), x), 2)), "gradient")
  expect_warning(csample(potential(bowl, 1), draws = 20, seed = 1), class = "csample_warning")
  expect_error(csample(unserialize(serialize(potential(bowl, 1), NULL))), "outlive")
})

test_that("a chain's Gibbs loop has the joint law", {
  set.seed(2)
  # x given m is N(m, 1) on x > 0, and m given x is N(x / 2, 1 / 2); so x is N(0, 2) on x > 0.
  latent <- chain(potential("gaussian", 2, precision = 1), rgo("orthant", 2))
  draws <- replicate(4e4, {
    advance(update(latent, f = list(mean = rnorm(2, position(latent) / 2, sqrt(0.5)))))
  })
  expect_means(t(draws), 2 / sqrt(pi))
})

test_that("a chain keeps its functions, its state and its wits", {
  make <- function() chain(potential(bowl, 2), rgo("box", 2, lower = 0), seed = 1)
  first <- make()
  second <- make()
  gc()
  advance(first, 17)
  expect_true(restore_state(second, save_state(first)))
  expect_identical(advance(second, 9), advance(first, 9))
  position(first) <- c(5, 5)
  expect_error(update(first, g = list(upper = 1)), "excludes")
  update(first, potential(function(x) bowl(x - 50), 2), rgo("zero", 2))
  gc()
  expect_gt(min(advance(first, 500)), 40)
  expect_error(advance(update(first, potential(function(x) advance(first), 2))), "within its own")
})

test_that("a batch gets a row from each chain, and changes no draw", {
  most <- 0
  bowls <- function(points) {
    most <<- max(most, nrow(points))
    list(rowSums((points - 1)^2) / 2, points - 1)
  }
  draws <- function(...) c(csample(potential(bowl, 2, ...), rgo("orthant", 2), seed = 1))
  expect_equal(draws(batch = bowls), draws())
  expect_equal(most, 4)
  expect_error(draws(batch = function(points) list(1, points)), "batch")
})
