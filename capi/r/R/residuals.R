# Residuals and deviance, as glm defines them, about the posterior means of the fitted values.

# The response, with its weights and trials.
outcome_of <- function(object) {
  if (!is.null(object$outcome)) return(object$outcome)
  if (is.null(object$model)) refuse("residuals", "need the data, which this fit did not keep")
  as_outcome(stats::model.response(object$model), stats::model.weights(object$model), object$family)
}

# The mean of a scale's variable, or else its given value.
scale_of <- function(object, name, known) {
  levels <- unlist(lapply(object$effects, level_names))
  scales <- setdiff(rownames(object$summary), c(object$coefficient_names, levels))
  found <- if (is.null(known)) object$summary[utils::head(scales[startsWith(scales, name)], 1), "mean"] else known
  if (length(found) == 0) refuse(name, "was given to this fit, which did not keep it")
  found
}

# glm's family for negative binomial counts, at the fit's dispersion.
overdispersed <- function(object) {
  dispersion <- scale_of(object, "dispersion", object$known_dispersion)
  family <- stats::poisson()
  family$variance <- function(mu) mu + mu^2 / dispersion
  family[["dev.resids"]] <- function(y, mu, weights) {
    2 * weights * (y * log(pmax(y, 1) / mu) - (y + dispersion) * log((y + dispersion) / (mu + dispersion)))
  }
  family
}

has_noise <- function(object) {
  object$family %in% c("gaussian", "student-t", "quantile")
}

# What glm calls y, mu, the prior weights and the family.
glm_parts <- function(object) {
  if (!is.null(object$classes)) refuse("residuals", "are not defined for a response of several classes")
  outcome <- outcome_of(object)
  if (any(outcome$censored != 0)) refuse("residuals", "are not known for censored rows; log_likelihood() takes them")
  object$na.action <- NULL
  family <- switch(object$family, logistic = stats::binomial(), probit = stats::binomial("probit"),
                   poisson = stats::poisson(), "negative-binomial" = overdispersed(object), stats::gaussian())
  trials <- if (is.null(outcome$trials)) 1 else outcome$trials
  weights <- rep_len(trials * if (is.null(outcome$weights)) 1 else outcome$weights, object$nobs)
  list(y = outcome$response / pmax(trials, 1), mu = fitted(object), weights = weights, family = family)
}

residuals.csample_fit <- function(object, type = c("deviance", "pearson", "working", "response"), ...) {
  # As in lm, those of a fit with a noise are by default not weighted.
  if (missing(type) && has_noise(object)) type <- "response"
  parts <- glm_parts(object)
  family <- parts$family
  gaps <- parts$y - parts$mu
  found <- switch(match.arg(type),
    deviance = sign(gaps) * sqrt(pmax(family$dev.resids(parts$y, parts$mu, parts$weights), 0)),
    pearson = gaps * sqrt(parts$weights / family$variance(parts$mu)),
    working = gaps / family$mu.eta(family$linkfun(parts$mu)),
    response = gaps
  )
  stats::naresid(object$na.action, found)
}

deviance.csample_fit <- function(object, ...) {
  sum(residuals(object, "deviance")^2, na.rm = TRUE)
}

df.residual.csample_fit <- function(object, ...) {
  weights <- outcome_of(object)$weights
  (if (is.null(weights)) object$nobs else sum(weights > 0)) - sum(!is.na(coef(object)))
}

# A linear fit's noise. For other families, glm's root of the deviance for each degree of freedom.
sigma.csample_fit <- function(object, ...) {
  if (has_noise(object)) scale_of(object, "sigma", object$known_sigma) else sqrt(deviance(object) / df.residual(object))
}
