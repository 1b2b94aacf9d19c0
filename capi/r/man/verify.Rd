\name{verify}
\alias{verify}
\title{Check an f, a g or a Chain}
\description{
Runs the conformance battery on an \eqn{f} or on a \eqn{g} of a few coordinates, and stops at a fault such as a wrong gradient.
For a chain, it warns of any reason to doubt the steps so far.
}
\usage{verify(x)}
\arguments{\item{x}{A \code{\link{potential}}, an \code{\link{rgo}} or a \code{\link{chain}}.}}
\value{\code{x}, invisibly.}
\examples{
verify(potential(function(x) list(sum(x^2), 2 * x), 2))
try(verify(potential(function(x) list(sum(x^2), x), 2)))
}
