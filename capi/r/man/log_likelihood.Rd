\name{log_likelihood}
\alias{log_likelihood}
\alias{simulate.csample_fit}
\alias{loo.csample_fit}
\alias{waic.csample_fit}
\alias{random_effects}
\title{Check a Regression, and Read Its Random Effects}
\description{
What a fit says of its own rows. \code{loo::loo} and \code{loo::waic} also take a fit.
}
\usage{
log_likelihood(object)
\method{simulate}{csample_fit}(object, nsim = 1, seed = NULL, ...)
random_effects(object)
}
\arguments{
  \item{object}{A \code{\link{csample_fit}}.}
  \item{nsim}{The number of replicates. Each is from another posterior draw, while those last.}
  \item{seed}{A whole number; by default one from R's generator.}
  \item{\dots}{Not used.}
}
\value{
\code{log_likelihood} gives an array of iterations, chains and rows. It has every constant, and is conditional on the random
effects. \code{simulate} gives a data frame with a column for each replicate of the response, in which no row is censored, and
successes are counts. \code{random_effects} gives a list with a summary of the levels for each effect.
}
\examples{
set.seed(1)
fit <- regress(weight ~ Time + (1 | Chick), ChickWeight)
dim(log_likelihood(fit))
sapply(simulate(fit, 3), sd)
head(random_effects(fit)$Chick)
}
