\name{csample_draws}
\alias{csample_draws}
\alias{print.csample_draws}
\alias{summary.csample_draws}
\alias{plot.csample_draws}
\alias{as.array.csample_draws}
\alias{as.matrix.csample_draws}
\alias{as.data.frame.csample_draws}
\alias{as_draws.csample_draws}
\title{Draws and Their Diagnostics}
\description{
What \code{\link{csample}} and \code{\link{regress}} return: a list of \code{draws}, \code{method}, \code{seed},
\code{warnings} and \code{notes}. \code{\link{saveRDS}} keeps it whole, and \code{posterior::as_draws} converts it.
}
\usage{
\method{print}{csample_draws}(x, digits = 3, ...)
\method{summary}{csample_draws}(object, ...)
\method{plot}{csample_draws}(x, type = c("intervals", "trace"), variables = NULL, ...)
\method{as.array}{csample_draws}(x, ...)
\method{as.matrix}{csample_draws}(x, ...)
\method{as.data.frame}{csample_draws}(x, ...)
}
\arguments{
  \item{x, object}{The draws.}
  \item{digits}{The significant digits.}
  \item{type}{Medians with 90\% intervals, or each chain's path.}
  \item{variables}{Names or numbers. By default the first 30, or 4 for paths; of a regression, its slopes.}
  \item{\dots}{Passed on.}
}
\value{
\code{summary} gives a data frame of \code{mean}, \code{sd}, \code{q5}, \code{median}, \code{q95}, \code{mcse_mean},
\code{ess_bulk}, \code{ess_tail} and \code{rhat}. \code{as.array} gives draws by chains by variables. The matrix and the data
frame have a row for each draw, chain after chain.
}
\examples{
set.seed(1)
fit <- regress(mpg ~ wt + hp + qsec, mtcars)
summary(fit)
plot(fit)
plot(fit, "trace")
}
