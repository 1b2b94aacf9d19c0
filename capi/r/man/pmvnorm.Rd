\name{pmvnorm}
\alias{pmvnorm}
\alias{pmvt}
\alias{mtmvnorm}
\title{Probabilities and Moments of a Normal or Student Law in a Box}
\description{
Estimates the probability of \code{lower <= x <= upper}, or the moments of the law within that box, by quasi-Monte Carlo with
tilting. The error is relative, so it serves far in the tails, near 1, and in many dimensions. Up to three dimensions seldom
need random numbers. The arguments have the names that the packages \pkg{mvtnorm} and \pkg{tmvtnorm} give them.
}
\usage{
pmvnorm(lower = -Inf, upper = Inf, mean = NULL, corr = NULL, sigma = NULL,
        error = 0.001, max_work = 60, seed = NULL, log = FALSE,
        algorithm = NULL, keepAttr = TRUE, ..., reorder = TRUE)
pmvt(lower = -Inf, upper = Inf, delta = NULL, df = 1, corr = NULL,
     sigma = NULL, algorithm = NULL, type = c("Kshirsagar", "shifted"),
     keepAttr = TRUE, ..., error = 0.001, max_work = 60, seed = NULL,
     log = FALSE, reorder = TRUE)
mtmvnorm(mean = NULL, sigma = NULL, lower = -Inf, upper = Inf,
         doComputeVariance = TRUE, pmvnorm.algorithm = NULL, df = Inf,
         error = 0.001, max_work = 60, seed = NULL, reorder = TRUE)
}
\arguments{
  \item{lower, upper}{The bounds, or one number for all. A matrix gives a problem for each of its rows.}
  \item{mean, delta}{The mean, or Student's noncentrality; 0 by default. A mean may be a matrix too.}
  \item{corr, sigma}{The correlation matrix, or else the covariance or scale matrix. It may be singular. The default is
    the identity.}
  \item{df}{The degrees of freedom, at least 1. \code{Inf}, and for \code{pmvt} 0, give the normal law.}
  \item{type}{Whether \code{delta} is added before the division by the scale, or after it.}
  \item{error}{The relative standard error at which to stop.}
  \item{max_work}{A cap on each row's work, in units of about a second. Reaching it gives a warning.}
  \item{seed}{A seed, in place of one from R's generator. With a fixed one the result is smooth in the parameters.}
  \item{reorder}{Whether a hard problem may be reordered. That is faster, but the result then has small jumps.}
  \item{log}{Whether to give the logarithm.}
  \item{algorithm, \dots}{The settings of one of \pkg{mvtnorm}'s algorithms. Its \code{abseps} or \code{releps} is met too,
    as 3.5 standard errors. The others have no effect.}
  \item{keepAttr}{Whether to attach the error.}
  \item{doComputeVariance}{Whether to give the covariance.}
  \item{pmvnorm.algorithm}{It has no effect.}
}
\value{
\code{pmvnorm} and \code{pmvt} give the probability or its logarithm, whose attribute \code{error} is one standard error.

\code{mtmvnorm} gives a list of the mean \code{tmean}, the covariance \code{tvar}, the \code{log_probability}, and its
\code{gradient} in the mean.
}
\examples{
R <- matrix(c(1, 0.5, 0.5, 1), 2)
pmvnorm(lower = c(0, 0), corr = R) # 1/3
pmvt(upper = c(2, 2), df = 5, corr = R)
mtmvnorm(sigma = R, lower = 0)
}
