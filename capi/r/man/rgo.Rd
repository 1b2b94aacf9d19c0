\name{rgo}
\alias{rgo}
\alias{convex_rgo}
\alias{function_rgo}
\alias{set_rgo}
\title{The Convex Part g}
\description{
Makes a \eqn{g} of a named kind, of its restricted Gaussian oracle, of a convex function of one variable, of any
convex function, or of a convex set.
}
\usage{
rgo(g, dim, ...)
convex_rgo(term, dim, lower = -Inf, upper = Inf, homogeneity = NULL,
           scale_mixture = NULL)
function_rgo(value, dim, ...)
set_rgo(dim, contains = NULL, project = NULL, ...)
}
\arguments{
  \item{g}{A kind, such as \code{"orthant"}, \code{"box"}, \code{"l1"}, \code{"ball"}, \code{"simplex"} or \code{"group-lasso"}.
    Or a function of \code{lambda} and \code{v} that returns an exact draw from
    \code{exp(-sum((x - v)^2) / (2 * lambda) - g(x))}, using R's generator.}
  \item{dim}{The number of coordinates.}
  \item{\dots}{A kind's parameters, as in a problem file. An oracle may add \code{value(x)}, \code{subgradient(x)},
    \code{prox(lambdas, v)}, \code{scale_mixture(x)}, \code{lower}, \code{upper}, \code{flat}, \code{homogeneity}, and
    \code{blocks}, numbered from 1, with \code{draw_block(block, lambda, v)}. They open faster methods.
    So do \code{indicator = TRUE}, for a value that is 0 on a convex set, and \code{first_hit(x, step)}, which returns
    the time at which a step leaves the domain and an outward normal there. \code{function_rgo} and \code{set_rgo} take
    the same.}
  \item{value}{A convex function, which is \code{Inf} outside its domain. It needs \code{subgradient} or \code{prox}.}
  \item{contains, project}{A function that says whether the set holds a point, or one that returns its nearest point.}
  \item{scale_mixture}{A function that draws the precisions of all coordinates, for a scale mixture of Gaussians.}
  \item{term}{A function of a coordinate's number and its value that returns the convex term's value and a slope.
    \eqn{g} is the sum of the terms, and gets an exact oracle.}
  \item{lower, upper}{The terms' domain.}
  \item{homogeneity}{The \eqn{k} for which \eqn{g(cx) = c^k g(x)}, which a prior on the penalty asks for.}
}
\value{A \eqn{g} for \code{\link{csample}}, \code{\link{problem}} or \code{\link{chain}}.}
\examples{
set.seed(1)
f <- potential("gaussian", mean = c(1, -1), precision = 1)
positive <- rgo(function(lambda, v) rtnorm(2, v, sqrt(lambda), lower = 0), 2)
csample(f, positive)

hinge <- convex_rgo(function(i, x) c(max(x, 0), x > 0), 2)
find_mode(f, hinge)

disc <- set_rgo(2, project = function(v) v / max(1, sqrt(sum(v^2))))
find_mode(f, disc)
}
