\name{pmvnorm}
\alias{pmvnorm}
\title{The Normal Probability of a Box}
\description{
Estimates the probability of \code{lower <= x <= upper} by bridge sampling. Its error is relative, so it serves far in the
tails and in many dimensions. The arguments have the names that the package \pkg{mvtnorm} gives them.
}
\usage{
pmvnorm(lower = -Inf, upper = Inf, mean = NULL, corr = NULL, sigma = NULL,
        error = 0.002, max_work = 60, seed = NULL, log = FALSE)
}
\arguments{
  \item{lower, upper}{The bounds, or one number for all.}
  \item{mean}{The mean; 0 by default.}
  \item{corr, sigma}{The correlation matrix, or else the covariance. The default is the identity.}
  \item{error}{The relative standard error at which to stop.}
  \item{max_work}{A cap on the work, in units of about a second. Reaching it gives a warning.}
  \item{seed}{A seed, in place of one from R's generator.}
  \item{log}{Whether to give the logarithm.}
}
\value{The probability or its logarithm, whose attribute \code{error} is one standard error.}
\examples{
set.seed(1)
pmvnorm(lower = c(0, 0), corr = matrix(c(1, 0.5, 0.5, 1), 2), error = 0.01) # 1/3
}
