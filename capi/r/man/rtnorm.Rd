\name{rtnorm}
\alias{rtnorm}
\title{Draw from Truncated Normal Laws of One Variable}
\description{Independent draws, exact in any tail. They serve in an oracle of your own; see \code{\link{rgo}}.}
\usage{rtnorm(n, mean = 0, sd = 1, lower = -Inf, upper = Inf)}
\arguments{
  \item{n}{The number of draws.}
  \item{mean, sd}{The law before truncation. Each has one entry, or \code{n}.}
  \item{lower, upper}{The bounds, likewise.}
}
\value{A vector of \code{n} numbers.}
\examples{
rtnorm(3, lower = c(0, 10, 100))
}
