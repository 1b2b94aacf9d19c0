# Residuals and deviance, as glm defines them, about the posterior means of the fitted values.

# The response, with its weights and trials.
outcome_of <- function(object) {
  if (!is.null(object$outcome)) return(object$outcome)
  if (is.null(object$model)) refuse("residuals", "need the data, which this fit did not keep")
  as_outcome(stats::model.response(object$model), stats::model.weights(object$model), object$family)
}

# What glm calls y, mu, the prior weights and the family.
glm_parts <- function(object) {
  outcome <- outcome_of(object)
  object$na.action <- NULL
  family <- switch(object$family, logistic = stats::binomial(), probit = stats::binomial("probit"),
                   poisson = stats::poisson(), stats::gaussian())
  trials <- if (is.null(outcome$trials)) 1 else outcome$trials
  weights <- rep_len(trials * if (is.null(outcome$weights)) 1 else outcome$weights, object$nobs)
  list(y = outcome$response / pmax(trials, 1), mu = fitted(object), weights = weights, family = family)
}

residuals.csample_fit <- function(object, type = c("deviance", "pearson", "working", "response"), ...) {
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
  sum(residuals(object)^2, na.rm = TRUE)
}

df.residual.csample_fit <- function(object, ...) {
  weights <- outcome_of(object)$weights
  (if (is.null(weights)) object$nobs else sum(weights > 0)) - sum(!is.na(coef(object)))
}

# A linear fit's noise. For other families, glm's root of the deviance for each degree of freedom.
sigma.csample_fit <- function(object, ...) {
  if (object$family != "gaussian") return(sqrt(deviance(object) / df.residual(object)))
  scales <- setdiff(rownames(object$summary), object$coefficient_names)
  noise <- scales[startsWith(scales, "sigma")]
  found <- if (length(noise) > 0) object$summary[noise, "mean"] else object$known_sigma
  if (is.null(found)) refuse("sigma", "was given to this fit, which did not keep it")
  found
}
