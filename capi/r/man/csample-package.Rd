\name{csample-package}
\alias{csample-package}
\docType{package}
\title{Truncated Gaussians, Polytopes and Bayesian Regressions with Sparse Priors}
\description{
Draws from densities proportional to \eqn{\exp(-f(x) - g(x))}{exp(-f(x) - g(x))}, where \eqn{f} is smooth and \eqn{g} is
convex but has kinks or walls. Start with \code{\link{rtmvnorm}} or \code{\link{regress}}. \code{\link{csample}} takes any
\eqn{f} and \eqn{g}, and \code{\link{chain}} gives a step for your own Gibbs sampler.

\code{\link{set.seed}} repeats every call, and an interrupt stops one. A reason to doubt the draws is a warning of class
\code{csample_warning}.
}
\keyword{package}
