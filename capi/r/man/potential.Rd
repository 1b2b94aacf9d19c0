\name{potential}
\alias{potential}
\alias{row_potential}
\title{The Smooth Part f}
\description{Makes an \eqn{f} of a named kind, of a function, or of the loss of a regression's rows.}
\usage{
potential(f, dim = NULL, ...)
row_potential(row_loss = NULL, design, ...)
}
\arguments{
  \item{f}{A kind, such as \code{"gaussian"}, \code{"least-squares"}, \code{"logistic"}, \code{"probit"} or
    \code{"poisson"}. Or a function of \code{x} that returns \code{list(value, gradient)}, or a value with the attribute
    \code{"gradient"}. A value of \code{Inf} means zero density.}
  \item{dim}{The number of coordinates, if no parameter gives it.}
  \item{\dots}{A kind's parameters, as in a problem file. A function may declare \code{smoothness},
    \code{strong_convexity}, \code{cost}, \code{curvature(x)} (the Hessian's diagonal),
    \code{batch(points)} (the values and the gradients, with a row for each point; a run's chains share its calls),
    \code{quadratic = list(hessian, linear)}, and \code{linear_predictor = list(design)} with \code{row_loss}.
    \code{row_potential} takes \code{ridge}, and for least squares \code{response} and \code{sigma}.}
  \item{row_loss}{A function of \code{rows} and their \code{scores} that returns a list of their convex losses and the
    derivatives. Without it, \eqn{f} is least squares.}
  \item{design}{A dense or sparse matrix.}
}
\details{
Functions run on R's own thread. Their errors and warnings reach the caller as they are. The result lasts for this R process only.
}
\value{An \eqn{f} for \code{\link{csample}}, \code{\link{problem}} or \code{\link{chain}}.}
\examples{
set.seed(1)
quartic <- potential(function(x) list(sum(x^4) / 4, x^3), 2)
csample(quartic, rgo("orthant", 2))

y <- c(0, 1, 1, 3, 4, 9)
loss <- function(rows, scores) list(exp(scores) - y[rows] * scores, exp(scores) - y[rows])
find_mode(problem(row_potential(loss, cbind(dose = 1:6)), intercept = TRUE))
}
