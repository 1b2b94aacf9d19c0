\name{regress}
\alias{regress}
\alias{regress.formula}
\alias{regress.default}
\title{Bayesian Regression with a Sparse Prior}
\description{
Samples a regression of measurements, outcomes, counts or classes, with any random effects. By default it is the Bayesian lasso on standardised columns, with
a flat intercept, and with the noise and the penalty unknown.
}
\usage{
regress(x, ...)

\method{regress}{formula}(formula, data = NULL, family = NULL, prior = "lasso", ...,
        weights, offset, subset, na.action, contrasts = NULL, groups = NULL,
        unpenalized = NULL, censored, lower = NULL, upper = NULL)

\method{regress}{default}(x, y, family = NULL, prior = "lasso", ..., weights = NULL,
        offset = NULL, intercept = TRUE, groups = NULL, unpenalized = NULL,
        censored = NULL, lower = NULL, upper = NULL)
}
\arguments{
  \item{formula, data, subset, na.action, contrasts}{As for \code{\link{glm}}. Random effects are written as for
    \pkg{lme4}, and are independent: \code{(1 | a)}, \code{(1 | a/b)}, \code{(0 + x | a)} or \code{(x || a)}.}
  \item{x}{A formula; or a dense or sparse design, without a column of ones.}
  \item{y}{The response. As in a formula, it may be a factor, a matrix of successes and failures, proportions whose
    \code{weights} are any trials, or a \code{Surv} that is censored on the right or the left.}
  \item{family}{\code{"gaussian"}, \code{"logistic"}, \code{"probit"} or \code{"poisson"}, or the same as \code{glm} takes
    it; or \code{"negative-binomial"}, \code{"student-t"}, \code{"quantile"}, \code{"ordinal"} or \code{"multinomial"}.
    The default is logistic for a binary response, and else Gaussian.}
  \item{prior}{\code{"lasso"}, \code{"group-lasso"}, \code{"elastic-net"}, \code{"ridge"}, \code{"flat"}, or
    \code{"horseshoe"}, which is not convex. Or any
    kind of \eqn{g}, whose parameters are the named list \code{prior_parameters}, or an \code{\link{rgo}} on the penalised
    columns.}
  \item{\dots}{\code{lambda}, \code{l2}, \code{sigma} and \code{dispersion} are the penalty, the weight of the squares,
    the noise and the negative binomial's dispersion. Each may be a number, \code{"learn"}, or a prior such as
    \code{"gamma(2, 0.5)"} or \code{"half-t(3, 1)"}. \code{random_sd} is the prior of each random effect's standard
    deviation. \code{df} (4) and \code{quantile} (0.5) belong to their families.
    \code{standardize = FALSE} penalises the columns as they are. The rest are options of \code{\link{csample}}, such as
    \code{draws}, \code{chains} and \code{seed}.}
  \item{weights}{A row's noise has variance \code{sigma^2 / weights}; in other families they multiply its loss.}
  \item{offset}{Added to the linear predictor, as is any \code{offset()} in the formula.}
  \item{intercept}{Whether to fit one.}
  \item{groups}{For the group lasso, a label for each term or each column. By default each term is a group.}
  \item{unpenalized}{The terms or columns that get a flat prior.}
  \item{censored}{For each row: -1 if the true value is below the response, 1 if it is above, and otherwise 0.}
  \item{lower, upper}{Bounds on the coefficients, named by terms or columns; or one for each column, or one for all.}
}
\value{
A \code{\link{csample_fit}}. Its coefficients have \code{lm}'s names; a constant column is left out, and has \code{NA}.
}
\references{Park, T. and Casella, G. (2008). The Bayesian lasso. \emph{JASA} 103, 681--686.}
\examples{
set.seed(1)
regress(mpg ~ ., mtcars)
coef(regress(breaks ~ wool * tension, warpbreaks, family = poisson, prior = "flat"))
regress(weight ~ Time + (1 | Chick), ChickWeight, lower = c(Time = 0))
}
