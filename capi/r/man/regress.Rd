\name{regress}
\alias{regress}
\alias{regress.formula}
\alias{regress.default}
\title{Bayesian Regression with a Sparse Prior}
\description{
Samples a linear, logistic, probit or Poisson regression. By default it is the Bayesian lasso on standardised columns, with
a flat intercept, and with the noise and the penalty unknown.
}
\usage{
regress(x, ...)

\method{regress}{formula}(formula, data = NULL, family = NULL, prior = "lasso", ...,
        weights, offset, subset, na.action, contrasts = NULL, groups = NULL,
        unpenalized = NULL)

\method{regress}{default}(x, y, family = NULL, prior = "lasso", ..., weights = NULL,
        offset = NULL, intercept = TRUE, groups = NULL, unpenalized = NULL)
}
\arguments{
  \item{formula, data, subset, na.action, contrasts}{As for \code{\link{glm}}.}
  \item{x}{A formula; or a dense or sparse design, without a column of ones.}
  \item{y}{The response. As in a formula, it may be a factor of two levels, a matrix of successes and failures, or
    proportions whose \code{weights} are the trials.}
  \item{family}{\code{"gaussian"}, \code{"logistic"}, \code{"probit"} or \code{"poisson"}, or the same as \code{glm} takes
    it. The default is logistic for a binary response, and else Gaussian.}
  \item{prior}{\code{"lasso"}, \code{"group-lasso"}, \code{"elastic-net"}, \code{"ridge"} or \code{"flat"}. Or any
    kind of \eqn{g}, whose parameters are the named list \code{prior_parameters}, or an \code{\link{rgo}} on the penalised
    columns.}
  \item{\dots}{\code{lambda}, \code{l2} and \code{sigma} fix the penalty, the weight of the squares and the noise.
    \code{standardize = FALSE} penalises the columns as they are. The rest are options of \code{\link{csample}}, such as
    \code{draws}, \code{chains} and \code{seed}.}
  \item{weights}{A row's noise has variance \code{sigma^2 / weights}; in other families they multiply its loss.}
  \item{offset}{Added to the linear predictor, as is any \code{offset()} in the formula.}
  \item{intercept}{Whether to fit one.}
  \item{groups}{For the group lasso, a label for each term or each column. By default each term is a group.}
  \item{unpenalized}{The terms or columns that get a flat prior.}
}
\value{
A \code{\link{csample_fit}}. Its coefficients have \code{lm}'s names; a constant column is left out, and has \code{NA}.
}
\references{Park, T. and Casella, G. (2008). The Bayesian lasso. \emph{JASA} 103, 681--686.}
\examples{
set.seed(1)
regress(mpg ~ ., mtcars)
coef(regress(breaks ~ wool * tension, warpbreaks, family = poisson, prior = "flat"))
}
